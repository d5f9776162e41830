"""What a run found: as plain data, and in words."""
