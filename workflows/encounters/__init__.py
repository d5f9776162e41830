"""Contacts, against simulated truth and real pairs."""
