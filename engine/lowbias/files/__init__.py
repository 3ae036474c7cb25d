"""Files and pasted text, to a table. `docs/files.md` says what is detected, and how.

`whole` and `stream` are the two ways in. Imports run down this list, with no circle:

| Part | Job |
|---|---|
| `formats/` | The columns of workbooks, JSON, Parquet, and the files of R, SPSS and Stata |
| `text/` | The cells of delimited text: its encoding, separator, header and footer |
| `columns/` | From cells to a table: numbers, labels, names, and rows of totals |
| `opening`, `record`, `sizes` | The kind of file, the user's choices with the notes, the limits |
| `value_labels` | How a table keeps the labels of its codes |
"""
