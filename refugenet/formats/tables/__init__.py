"""Scenarios as tables, in a folder of CSV files or the sheets of a workbook.

`layout` says which tables and columns there are, `table` reads one of them, and `reading` puts them
together, with `series` and `policies`. `csv_folder` and `workbook` are the two formats.
"""
