"""The readers of the file formats. `io/formats.py` chooses one, and says how to add one.

Most modules are named for their format. `arrays` reads MAT and NumPy files, `text` reads delimited
text, and `vendors` reads the formats that are left to MNE.

The other modules serve several readers:
- `records` reads the data records of EDF, BDF and GDF.
- `matlab` loads MAT files, and `fieldtrip` reads FieldTrip's struct in one.
- `columns` decides what each column of a table holds, and `devices` names unnamed columns.
"""
