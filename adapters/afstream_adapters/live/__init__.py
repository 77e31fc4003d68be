"""What the live transports share: their options, TLS, the thread that listens, and counts of skipped messages."""
