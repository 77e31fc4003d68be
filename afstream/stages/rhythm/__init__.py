"""Decides the rhythm of the atria, once a second, from the electrograms and the surface ECG."""
