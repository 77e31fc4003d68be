"""What the live transports share: options, the thread that listens, and the decision that samples were lost."""
