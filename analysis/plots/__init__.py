"""Plotly figures of a result. They use no WebGL, so they draw wherever a page does."""
