"""What every analysis is made of."""
