"""What pictures and pages read from a result: names, numbers in words, and tables as arrays."""
