"""The variables, their conditions and rules, and the forms of a design."""
