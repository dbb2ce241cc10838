"""What a run leaves behind: its history, its averages and its checkpoints."""
