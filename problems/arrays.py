"""Names for the array shapes that every layer passes around."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
"""A row per design or sample."""
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
