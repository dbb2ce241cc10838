"""What figures and pages read from a result.

`periods` and `rounds` give its tables as arrays over time, and `uniqueness` says which of its
values an equilibrium determines. `names` and `formatting` put entries and numbers into words.
"""
