"""How particles move."""

import numpy as np

from frontrace.problems.arrays import Matrix


def fly(
    rng: np.random.Generator,
    x: Matrix,
    velocity: Matrix,
    personal: Matrix,
    guide: Matrix,
    *,
    inertia: float,
    pull: float = 1.0,
) -> tuple[Matrix, Matrix]:
    """The next position and velocity. A particle that meets a wall stops there and turns round."""
    toward_personal, toward_guide = pull * rng.random((2, *x.shape))
    velocity = np.clip(inertia * velocity + toward_personal * (personal - x) + toward_guide * (guide - x), -1, 1)
    free = x + velocity
    inside = np.clip(free, 0, 1)
    return inside, np.where(free == inside, velocity, -velocity)
