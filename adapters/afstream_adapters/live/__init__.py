"""What the live transports share: their options, the thread that listens, and counts of skipped messages."""
