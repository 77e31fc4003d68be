"""One function for each entry of the metric table. It hands a window to the estimators, and returns a number for each
column: NaN where the definition gives none, or a `Reason` for withholding it."""
