"""How good the results are, on formulas and tables whose truth is known."""
