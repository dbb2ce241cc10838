"""From observed counts to a scenario."""
