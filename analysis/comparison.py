"""What `compare` gives back."""

import os
from dataclasses import dataclass
from pathlib import Path

from frontrace.analysis.comparison_data import ComparisonData
from frontrace.common.files import user_path


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparisonData):
    """Every contender's runs, on the same seeds.

    Hypervolume is measured to 1.1, with each objective scaled from its best to its worst over all the fronts
    and the best front. The other indicators are scaled by the best front alone.
    """

    def report(self, path: str | os.PathLike[str], by: str = "hypervolume") -> Path:
        """Write the table and the plots as one HTML file that needs no network."""
        from frontrace.analysis.report.comparison import write_comparison  # Plotly is slow to import.

        return write_comparison(self, user_path(path), by)
