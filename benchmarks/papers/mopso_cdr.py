"""Santana, Pontes and Bastos-Filho: MOPSO-CDR against four other swarms (their Tables 1 to 5)."""

import numpy as np
import pandas as pd
from common import QuickRun, Study, study

import frontrace as fr
from frontrace.analysis.comparison import Comparison
from frontrace.analysis.indicators import area_from_origin, coverage, hypervolume, maximum_spread, spacing

SWARMS = {name: {"algorithm": name} for name in ("mopso", "m-dnpso", "mopso-cdls", "css-mopso", "mopso-cdr")}
PAPERS_BUDGET = 200_000
PAPERS_AREA = {"zdt1": 0.33, "zdt2": 0.66, "zdt3": 0.920, "zdt4": 0.57}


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


def tabulate(here: Study, name: str, seeds: int, budget: int) -> None:
    comparison = here.compare(fr.builtin(name), SWARMS, seeds, QuickRun(), budget=budget)
    table = measures(comparison).groupby("swarm", sort=False).agg(["mean", "std"])
    here.show(f"{name}-{budget}", f"{name}: {len(comparison.seeds)} runs of {budget} evaluations", table)
    comparison.report(here.out / f"{name}-{budget}.html")


def targets(here: Study, name: str) -> dict[str, float]:
    alone, seeds = {"mopso-cdr": SWARMS["mopso-cdr"]}, 30 if here.full else 2
    runs = measures(here.compare(fr.builtin(name), alone, seeds, QuickRun(), budget=PAPERS_BUDGET))
    return {
        "runs": len(runs),
        "paper's area": PAPERS_AREA[name],
        **runs[["area", "spacing", "spread"]].mean(),
        "largest area gap": (runs.area - PAPERS_AREA[name]).abs().max(),
        "largest spacing": runs.spacing.max(),
    }


def main() -> None:
    with study("mopso-cdr", __doc__) as here:
        for name in ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6"):
            tabulate(here, name, *((30, PAPERS_BUDGET) if here.full else (5, 20_000)))
        table = pd.DataFrame({name: targets(here, name) for name in PAPERS_AREA}).T
        here.show("targets", f"MOPSO-CDR with the paper's {PAPERS_BUDGET} evaluations", table)


if __name__ == "__main__":
    main()
