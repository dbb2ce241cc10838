"""The one shape of result that solvers and agents share, and what is worked out from it.

result          `Result` and `History`, and their form in JSON.
tabulate        From arrays to the tables of a result.
arrays          From those tables back to arrays, and which figures are unique.
even_split      The route flows to report where they are not unique, found by `max_entropy`.
outcomes        The values of the user's own formulas.
welfare         Payoffs by origin, class and group.
comparison      Several results side by side.
draws           What policies change over draws of the assumptions.
"""
