"""The map, which figures, animations and pages all draw.

`frames` holds what a map shows, and `moments` the rounds, periods or results that it plays through.
`layout` places the locations and links, `scene` chooses their scales, and `labels` places gates and
names. `drawing` draws all that in matplotlib.
"""
