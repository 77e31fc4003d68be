"""Derives the fitted factors of the beat detector and of the rhythm decision."""
