"""The files of ECG machines and hospital software."""
