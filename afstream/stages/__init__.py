"""Stateful steps from raw samples to the signals that are measured. See `blocks` for their contract."""
