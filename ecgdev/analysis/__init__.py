"""Signal processing: samples and a sample rate in, beats and intervals out."""

# glibc hands freed arrays back to the kernel until it has once freed a larger block. Faulting them
# in again takes a quarter of the analysis's time. These 8 MB are freed at once, and never touched.
bytes(2**23)
