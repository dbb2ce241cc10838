"""Readers and writers of the files that users bring.

Scenarios come from `toml`, `tables`, `tntp` and `graph`, each of which ends in `building`. Counts
of people come from `counts`, `observations` and `flee`. Beneath them, `text` decodes files,
`delimited` and `xlsx` cut them into rows, and `sheet` finds the header and reads the cells.
"""
