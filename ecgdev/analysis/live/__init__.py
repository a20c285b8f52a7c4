"""Readings from a stream, steadied as a bedside display is."""
