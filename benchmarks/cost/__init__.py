"""What time limits and tolerances are worth."""
