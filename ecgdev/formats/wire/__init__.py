"""Bytes as they came from a board: raw captures and hex dumps."""
