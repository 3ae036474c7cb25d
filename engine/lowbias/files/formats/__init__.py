"""Formats with a structure of their own: workbooks, JSON, Parquet, R, SPSS and Stata."""
