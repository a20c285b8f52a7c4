"""Plots, the terminal panel and the live page."""
