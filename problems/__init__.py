"""What is optimised: variables, objectives, constraints, and the plain records of a run."""
