"""The simulated patient and the simulated device."""
