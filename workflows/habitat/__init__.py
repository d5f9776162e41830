"""Habitat use and selection, against simulated truth."""
