"""From bipolar electrograms to envelopes and local activations."""
