"""Pure functions of an array. They know nothing of streams, files or screens."""
