"""The files that users bring: TOML, tables, TNTP, Flee, graphs and counts."""
