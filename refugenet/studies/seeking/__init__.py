"""The search for the least that would meet some targets.

These are the parts of `studies.seek`. `question` reads the targets and the objective off an
equilibrium, `trials` solves for them at values of the parameters, and `box` chooses the values.
"""
