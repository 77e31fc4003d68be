"""The session folder: writing it, reading it, and the runs that fill it."""
