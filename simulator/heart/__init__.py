"""The patient's heart: when it beats, the shape of each wave, and how the body projects it."""
