"""Finds the heartbeats, sorts them by shape and names their class."""
