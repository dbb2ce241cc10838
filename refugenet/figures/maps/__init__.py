"""The map: where things lie, what they hold at each moment, and how that is drawn."""
