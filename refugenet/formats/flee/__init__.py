"""Folders prepared for the Flee simulator, with places, roads, closures, conflicts and camp counts.

`folder` reads one into the `Crisis` of `crisis`. `inputs` reads the files of input_csv/, `series`
those of source_data/, and `files` has Flee's conventions for a CSV file.
"""
