"""From counters, timestamps and arrival times to a rate and gaps."""
