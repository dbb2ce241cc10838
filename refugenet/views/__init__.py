"""What pictures and pages read from a result: names, formatted numbers, and tables as arrays."""
