"""Formulas: text, to a tree, to a program that gives a value and its slope."""
