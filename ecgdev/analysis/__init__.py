"""Signal processing: samples and a sample rate in, beats and intervals out."""
