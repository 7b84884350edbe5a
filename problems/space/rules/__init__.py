"""Rules between variables: reading them, checking that they can be met, and finding designs that meet them."""
