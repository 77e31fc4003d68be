"""XDF, from LabRecorder or from afstream itself."""
