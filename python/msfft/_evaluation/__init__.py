"""Gets the values that the engine asks for: from a checkpoint, or from the user's function."""
