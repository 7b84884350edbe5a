"""Santana, Pontes and Bastos-Filho: MOPSO-CDR against four other swarms (their Tables 1 to 5)."""

import numpy as np
import pandas as pd
from common import QuickRun, study

import frontrace as fr
from frontrace.analysis.comparison import Comparison
from frontrace.analysis.indicators import area_from_origin, coverage, hypervolume, maximum_spread, spacing

SWARMS = {name: {"algorithm": name} for name in ("mopso", "m-dnpso", "mopso-cdls", "css-mopso", "mopso-cdr")}
PAPERS_BUDGET = 200_000
PAPERS_AREA = {"zdt1": 0.33, "zdt2": 0.66, "zdt3": 0.920}


def measures(comparison: Comparison) -> pd.DataFrame:
    """A row per run. The paper's area for ZDT3 fits only with 1 added to f2, which is otherwise negative."""
    shift = np.array([0, comparison.definition.name == "zdt3"])
    return pd.DataFrame(
        {
            "swarm": label,
            "area": area_from_origin(front + shift),
            "spacing": spacing(front),
            "spread": maximum_spread(front),
            "C(CDR,*)": coverage(cdr, front),
            "C(*,CDR)": coverage(front, cdr),
            "hypervolume": hypervolume(front, [1.1, 1.1]),
        }
        for label in comparison.runs
        for front, cdr in zip(comparison.fronts(label), comparison.fronts("mopso-cdr"), strict=True)
    )


def main() -> None:
    with study("mopso-cdr", __doc__) as here:
        seeds, budget = (30, PAPERS_BUDGET) if here.full else (5, 20_000)
        for name in ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6"):
            comparison = here.compare(fr.builtin(name), SWARMS, seeds, QuickRun(), budget=budget)
            table = measures(comparison).groupby("swarm", sort=False).agg(["mean", "std"])
            here.show(name, f"{name}: {len(comparison.seeds)} runs of {budget} evaluations", table)
            comparison.report(here.out / f"{name}.html")

        rows = {}
        for name, area in PAPERS_AREA.items():
            alone = {"mopso-cdr": SWARMS["mopso-cdr"]}
            runs = measures(
                here.compare(fr.builtin(name), alone, 30 if here.full else 3, QuickRun(), budget=PAPERS_BUDGET)
            )
            rows[name] = {
                "runs": len(runs),
                "paper's area": area,
                **runs[["area", "spacing", "spread"]].mean(),
                "largest area gap": (runs.area - area).abs().max(),
                "largest spacing": runs.spacing.max(),
            }
        here.show("targets", f"MOPSO-CDR with the paper's {PAPERS_BUDGET} evaluations", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
