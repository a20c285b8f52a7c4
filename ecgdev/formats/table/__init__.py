"""Tables of numbers: CSV and text however it was saved, JSON, and NumPy and MATLAB arrays."""
