"""What every other part builds on: checks of arguments, archives, printing and the engine."""
