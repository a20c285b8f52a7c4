"""The default detector: every attached lead, and the same beats live as offline."""
