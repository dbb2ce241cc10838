"""One file for each command. Each imports what it needs when it is run."""
