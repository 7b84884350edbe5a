"""A result as one HTML page that needs no network. The templates escape everything that they are given."""
