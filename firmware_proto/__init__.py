"""What is on the wire: frames, commands, leads and the device profile. No I/O."""
