"""What may be wrong with a track that was read without error."""
