"""The parts of accuracy.py. Each has `table(data)`, which yields a header and then its rows."""
