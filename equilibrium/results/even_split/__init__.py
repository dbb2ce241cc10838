"""Of all the route flows that are an equilibrium at the same costs, those of greatest entropy.

They are the limit of logit choice as the temperature falls, and they alone treat people in the
same position alike (Rossi, McNeil and Hendrickson, 1989). Wherever two segments of equal cost join
the same places, everyone then divides between them in one ratio: Bar-Gera's proportionality.
"""
