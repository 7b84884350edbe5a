"""The samples of a run: which are wanted, what they gave, and what they show of noise and failure."""
