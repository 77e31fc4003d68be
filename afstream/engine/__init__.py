"""Settings, the metric table, the pipeline, and the threads that run it."""
