"""What a caller says of a problem: its axes, their distributions, and its settings."""
