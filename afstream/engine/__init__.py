"""Settings, the metric table, the verdicts and the pipeline."""
