"""The far ends that a case can run against: the simulator, a bench, or emulated firmware."""
