"""What a simulation returns: objectives, limits and their statistics."""
