"""Prepare samples for measurement: filters, mains hum, pacing pulses and blocks."""
