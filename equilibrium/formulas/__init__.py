"""The formulas in which costs, utilities and limits are written.

`formula` parses text into a tree, with `numerals` to read its numbers. `program` compiles trees
into instructions that give a value and its derivative. `derivative` writes a derivative as text.
`condition` compares two formulas.
"""
