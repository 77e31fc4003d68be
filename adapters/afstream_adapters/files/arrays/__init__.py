"""MATLAB, NumPy and HDF5 files. Each is listed as variables, among which one reader finds the signal."""
