"""MOPSO, by Coello, Pulido and Lechuga: a grid over the objectives favours the cells with few designs."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from frontrace.algorithms.protocol import Context
from frontrace.algorithms.swarms.flight import fading_mutation, roulette
from frontrace.algorithms.swarms.swarm import Swarm, SwarmSettings
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.settings import ADDED_LATER


class MOPSO(SwarmSettings):
    """Coello's swarm, whose archive and guides follow an adaptive grid.

    Coello, Pulido and Lechuga (2004), "Handling multiple objectives with particle swarm optimization".
    """

    name: str = "mopso"
    divisions: int = Field(default=30, ge=2)
    pruning: Annotated[Literal["stepwise"], ADDED_LATER] = "stepwise"
    """The grid decides who leaves, so there is no choice."""
    mutation_rate: PositiveFloat = 0.5
    """The higher it is, the more slowly mutation fades."""

    def start(self, context: Context) -> "MOPSOSearch":
        return MOPSOSearch(self, context)


class Grid:
    """Equal cells that cover the archive. They are redrawn only when a member falls outside."""

    def __init__(self, divisions: int) -> None:
        self._divisions = divisions
        self._origin, self._width = np.array(np.inf), np.array(1.0)  # At first, every member falls outside.

    def cells(self, f: Matrix) -> Indices:
        """For each row, the number of its cell among those that are occupied."""
        position = np.floor((f - self._origin) / self._width)
        if position.min() < 0 or position.max() >= self._divisions:
            span = np.ptp(f, axis=0)
            self._width = np.where(span > 0, span / (self._divisions - 1), 1)
            self._origin = f.min(axis=0) - self._width / 2
            position = np.floor((f - self._origin) / self._width)
        return np.unique(position, axis=0, return_inverse=True)[1]


class MOPSOSearch(Swarm[MOPSO]):
    def __init__(self, settings: MOPSO, context: Context) -> None:
        super().__init__(settings, context)
        self._grid = Grid(settings.divisions)

    def guides(self) -> Indices:
        cells = self._grid.cells(self.elite.f)
        # A cell is drawn in inverse proportion to its members, and then one of them evenly.
        return roulette(self.rng, 1 / np.bincount(cells)[cells] ** 2, len(self.x))

    def move(self) -> None:
        super().move()
        self.x = fading_mutation(self.rng, self.x, rate=self.settings.mutation_rate, progress=self.context.progress)

    def prune(self) -> Indices:
        # Newcomers to a fullest cell are turned away first; otherwise its members leave at random.
        leaving_order = self.rng.random(len(self.elite)) + (self.rows_of(self.elite) >= 0)
        return thin_fullest(self._grid.cells(self.elite.f), leaving_order, self.settings.archive)


def thin_fullest(cells: Indices, priority: Vector, size: int) -> Indices:
    """The rows left when the fullest cell keeps losing its row of highest `priority`, until `size` remain."""
    order = np.lexsort((priority, cells))
    depth = np.empty_like(cells)
    depth[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    return np.sort(np.lexsort((priority, depth))[:size])
