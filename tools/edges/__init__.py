"""Train the network that marks the waves, and cross-validate it."""
