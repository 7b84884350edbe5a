"""What is optimised: the variables, the objectives and constraints, and what computes them."""
