"""Readers of recordings, one module a format, and the writers of CSV and EDF+."""
