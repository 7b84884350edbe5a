"""Which columns of the cube, and of a coded design, belong to each variable."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontrace.common.arrays import Indices, Mask
from frontrace.problems.space.kinds.kind import Code, Kind


class Layout:
    """The variables stand side by side, in their order."""

    def __init__(self, variables: Mapping[str, Kind]) -> None:
        axes = [kind.axis for kind in variables.values()]
        widths = np.array([axis.width for axis in axes], dtype=np.int64)
        self.owner: Indices = np.repeat(np.arange(len(axes)), widths)
        """For each column, the number of its variable."""
        self.first: Indices = widths.cumsum() - widths
        """For each variable, its first column."""
        self.index: dict[str, int | slice] = {
            name: slice(first, first + axis.width) if axis.scale.joint else first
            for name, axis, first in zip(variables, axes, self.first.tolist(), strict=True)
        }
        """What picks each variable's code from a design."""
        self.names = np.array(list(variables), dtype=object)[self.owner].tolist()
        """For each column, the name of its variable."""

    def split(self, array: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Each variable's part of an array that has a row for each design."""
        return {name: array[:, index] for name, index in self.index.items()}

    def by_variable(self, mask: Mask) -> dict[str, Mask]:
        """The same for what is true of all a variable's columns or of none, with one entry for each design."""
        return dict(zip(self.index, mask[:, self.first].T, strict=True))

    def each_column(self, of_variables: Iterable[Any]) -> NDArray[Any]:
        """From an entry for each variable to one for each column."""
        return np.array(list(of_variables))[self.owner]

    def row(self, codes: Mapping[str, Code]) -> NDArray[np.float64]:
        """A coded design, with NaN for the variables that are not given."""
        coded = np.full(len(self.owner), np.nan)
        for name, code in codes.items():
            coded[self.index[name]] = code
        return coded
