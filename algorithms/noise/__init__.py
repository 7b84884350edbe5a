"""Which samples to take of noisy designs, and what may be concluded from them."""
