"""Charts of one result: by round, by date, and of who goes where."""
