"""A result, and all that is read off it."""
