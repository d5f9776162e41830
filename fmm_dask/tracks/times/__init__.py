"""Dates, times and durations, from text."""
