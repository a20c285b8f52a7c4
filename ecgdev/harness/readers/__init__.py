"""Whose numbers are judged: our monitor, the user's method, monitor or application."""
