"""How good the results are, on stochastic simulators."""
