"""Starting from results that the user already has."""
