"""Workflows that measure `visits` and `crossings`."""
