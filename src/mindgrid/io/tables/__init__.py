"""Tables of samples, whose columns must be told apart by their names and values."""
