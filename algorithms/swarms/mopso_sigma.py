"""The synchronous Sigma MOPSO, against which the PMOPSO paper measures its asynchronous one."""

from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from frontrace.algorithms.protocol import Context
from frontrace.algorithms.swarms.flight import TurbulenceMove, turbulence
from frontrace.algorithms.swarms.sigma import sigma_guides
from frontrace.algorithms.swarms.swarm import Swarm, SwarmSettings
from frontrace.common.arrays import Indices, Mask
from frontrace.common.settings import ADDED_LATER


class MOPSOSigma(SwarmSettings):
    """The synchronous swarm with Sigma guides and turbulence.

    Mostaghim and Teich (2003), "Strategies for finding good local guides in multi-objective particle swarm
    optimization".
    """

    name: str = "mopso-sigma"
    archive: PositiveInt = 100
    pull: PositiveFloat = 1.0
    final_inertia: float | None = Field(default=None, ge=0, le=1)
    turbulence: float = Field(default=0.1, ge=0, le=1)
    """The share of the particles that are moved at random after each flight."""
    turbulence_move: Annotated[TurbulenceMove, ADDED_LATER] = "scale"
    """With "redraw" a particle goes anywhere. "scale" multiplies each variable's distance from its lower bound by
    0 to 2, and "grow" by 1 to 2. Both leave a variable at that bound alone, which favours an optimum there."""

    def start(self, context: Context) -> "MOPSOSigmaSearch":
        return MOPSOSigmaSearch(self, context)


class MOPSOSigmaSearch(Swarm[MOPSOSigma]):
    def guides(self) -> Indices:
        known = np.isfinite(self.violation)
        return sigma_guides(np.where(known[:, None], self.f, self.elite.f[0]), self.elite.f)

    def move(self) -> None:
        super().move()
        self.x = turbulence(self.rng, self.x, rate=self.settings.turbulence, move=self.settings.turbulence_move)

    def prefers_new(self, particles: Indices) -> Mask:
        return np.ones(len(particles), dtype=bool)  # The newer position wins unless it is dominated.
