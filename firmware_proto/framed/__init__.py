"""The default device's 22-byte frame."""
