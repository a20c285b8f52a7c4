"""Between the heart and the converter: noise, cables, amplifiers and filters."""
