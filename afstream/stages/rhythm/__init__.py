"""Decides from the beats whether the rhythm is AF."""
