"""What drives the electrodes of a physical device: the Stimulus seam and its drivers."""
