"""The default optimiser: a model where the model earns it, and evolution where it does not."""
