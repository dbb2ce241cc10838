"""One shape of result, its tables, and who gains and who loses."""
