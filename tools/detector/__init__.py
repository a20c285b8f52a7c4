"""Scripts that fit the default beat detector, and measure the figures of docs/detectors.md."""
