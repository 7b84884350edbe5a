"""The kinds of variable, each in its own file. `variables.py`, one folder up, lists them."""
