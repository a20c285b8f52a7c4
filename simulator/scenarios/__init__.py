"""Every setting of a run, and how the settings change with time."""
