"""What a run knows between two rounds: the routes found, who takes them, and the prices posted."""
