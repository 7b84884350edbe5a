"""Handing out samples: for an algorithm, with a focus, or by a fixed plan."""
