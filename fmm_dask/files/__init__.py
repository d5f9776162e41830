"""What every reader of a user's file shares: finding it, bounding its size, and decoding its text."""
