"""The session folder: its readers and writers."""
