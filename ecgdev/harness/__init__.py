"""Rigs, suites, reports and the pytest plugin."""
