"""MAT and NumPy files, whose arrays must be told apart by their names and sizes."""
