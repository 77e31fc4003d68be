"""Several LSL streams as one source, on the sample clock of the first."""
