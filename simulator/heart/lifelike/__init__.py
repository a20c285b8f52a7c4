"""Hearts drawn from a statistical model of real ones. `tools/fit_hearts.py` fits the model."""
