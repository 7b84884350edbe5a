"""Table 1 of Mazumdar, Chugh, Hakanen and Miettinen: true hypervolume and prediction error, with paired tests.

Each run has the paper's 40,000 predictions and 1,000 samples. A row has 11 tables. --full has all 31, and adds DTLZ.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from benchmarks.papers.common import Interval, Study, mean_interval, median_interval
from benchmarks.papers.offline_runs import (
    DTLZ_REFERENCES,
    EXACT,
    INIT,
    LAST,
    PUBLISHED,
    VARIABLES,
    VOTING,
    Instance,
    Table,
)
from frontrace.analysis.significance import ranking, wilcoxon

TABLE_1 = {
    Instance("lhs", "dbmopp-p1", 8): {
        "HV": [9.09e5, 5.22e5, 5.98e5, 7.38e5, 6.88e5, 6.17e5, 6.52e5, 6.18e5],
        "RMSE": [np.nan, 1.76, 1.11, 1.59, 1.55, 1.73, 1.53, 1.61],
    },
    Instance("lhs", "dbmopp-p2", 8): {
        "HV": [7.33e5, 3.86e5, 7.77e5, 8.34e5, 8.16e5, 7.24e5, 7.78e5, 7.73e5],
        "RMSE": [np.nan, 1.56, 1.34, 1.48, 1.39, 1.67, 1.34, 1.46],
    },
    Instance("mvns", "dbmopp-p1", 6): {
        "HV": [6.13e3, 7.22e3, 7.73e3, 8.62e3, 8.52e3, 7.78e3, 8.71e3, 7.78e3],
        "RMSE": [np.nan, 1.85, 1.77, 1.81, 1.80, 1.89, 1.79, 1.85],
    },
    Instance("mvns", "dbmopp-p2", 10): {
        "HV": [4.52e7, 3.37e7, 8.05e7, 8.62e7, 9.14e7, 6.96e7, 8.85e7, 8.70e7],
        "RMSE": [np.nan, 1.11, 0.500, 0.916, 0.943, 1.29, 0.450, 0.881],
    },
}
"""The paper's medians, in the order of COLUMNS."""
COLUMNS = [INIT, *PUBLISHED]
DTLZ = [Instance(sampling, name, 3) for name in DTLZ_REFERENCES for sampling in ("lhs", "mvns")]
FIRST = next(iter(TABLE_1))
"""Where the rows beat every method and the hybrid is furthest behind, so the runs that seek a cause are here."""

FAMILIES = ("RVEA", "MOEA/D")
PAIRS = {
    "HV": [
        *(
            (f"{a}-{each}", f"{b}-{each}")
            for a, b in (("Prob", "Gen"), ("Hyb", "Gen"), ("Hyb", "Prob"))
            for each in FAMILIES
        ),
        *((f"Prob-{each}", other) for other in (INIT, "TL", LAST) for each in FAMILIES),
        (EXACT, INIT),
        VOTING[::-1],
    ],
    "RMSE": [(f"Prob-{each}", other) for each in FAMILIES for other in (f"Gen-{each}", "TL")],
}


def paper(instance, measure):
    return pd.Series(TABLE_1[instance][measure], COLUMNS)


def unit(instance, measure):
    """The power of ten in which to print it."""
    return 10 ** int(np.log10(paper(instance, measure).max())) if instance in TABLE_1 and measure == "HV" else 1


def medians(runs, measure):
    """The paper's median, and then ours with its interval."""
    table = {}
    for instance, scores in runs.items():
        scale = unit(instance, measure)
        theirs = paper(instance, measure).dropna() / scale if instance in TABLE_1 else {}
        table[f"{instance}, in {scale:.0e}" if scale > 1 else str(instance)] = {
            label: (f"{theirs[label]:.2f} / " if label in theirs else "") + f"{median_interval(values / scale):.2f}"
            for label, values in scores[measure].dropna(axis=1).items()
        }
    return pd.DataFrame(table)


def ratio(logs):
    return f"{Interval(*np.exp(mean_interval(logs))):.2f}, p = {wilcoxon(logs, 0 * logs):.3f}"


def paired(runs, measure):
    """Geometric means of the ratio on the same table. Rows share designs, so together they give one value a table."""
    table = {}
    for a, b in PAIRS[measure]:
        logs = {row: np.log(each[measure][a] / each[measure][b]) for row, each in runs.items() if a in each[measure]}
        cells = {str(row): ratio(each) for row, each in logs.items()}
        if logs.keys() >= TABLE_1.keys():
            cells["all four"] = ratio(np.mean([logs[row] for row in TABLE_1], axis=0))
        table[f"{a} over {b}"] = cells
    return pd.DataFrame(table).T


def ranks(runs, measure):
    """The paper's ranking: by wins less losses in Wilcoxon tests, with Bonferroni's correction."""
    published = {str(row): scores[measure][COLUMNS].dropna(axis=1).to_dict("list") for row, scores in runs.items()}
    return pd.DataFrame(
        {row: ranking(each, higher_is_better=measure == "HV")["rank"] for row, each in published.items()}
    )


def nearest_corner(instance):
    """Of the hypervolumes of the single corners of the design space, the nearest to the paper's for TL."""
    corners = instance.benchmark.evaluate(np.array(list(product((-1.0, 1.0), repeat=VARIABLES))))
    volumes, theirs = (instance.reference - corners).prod(axis=1), paper(instance, "HV")["TL"]
    return {"the paper's TL": theirs, "one corner": volumes[np.abs(volumes - theirs).argmin()]}


def figure(runs):
    drawn = Figure(figsize=(9, 5.6), layout="constrained")
    labels, panels = [INIT, "TL", LAST, *COLUMNS[2:]], drawn.subplots(2, len(TABLE_1), sharey=True)
    for (measure, instance), axes in zip(product(("HV", "RMSE"), TABLE_1), panels.flat, strict=True):
        scale, places = unit(instance, measure), np.arange(len(labels))
        ours, theirs = runs[instance][measure][labels] / scale, paper(instance, measure).reindex(labels) / scale
        axes.plot(ours.to_numpy().ravel(), np.tile(places, len(ours)), "o", ms=4, mew=0, alpha=0.4, label="one table")
        axes.plot(ours.median(), places, "|", color="navy", ms=13, mew=2, label="median here")
        axes.plot(theirs, places, "D", color="orangered", ms=6, mfc="none", mew=1.3, label="the paper's median")
        axes.set_xlabel(f"hypervolume / 1e{np.log10(scale):.0f}" if measure == "HV" else "prediction error")
        axes.set_title(str(instance) if measure == "HV" else "", size=10)
        axes.set(yticks=places, yticklabels=["the table's rows", *labels[1:]], ylim=(len(labels) - 0.5, -0.5))
        axes.grid(axis="y", color="0.92")
    for axes, better in zip(panels[:, 0], ("higher", "lower"), strict=True):
        axes.set_ylabel(f"{better} is better")
    drawn.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return drawn


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="use the paper's own counts, which take some hours")
    parser.add_argument("--seeds", type=int, help="tables for each row, in place of the usual number")
    parser.add_argument("--designs", type=Path, help="an .npz of the authors' tables, in place of fresh ones")
    parser.add_argument("--out", type=Path, default=Path("runs", "offline"), help="runs already here are reused")
    chosen = parser.parse_args()
    here, folder = Study(chosen.full, chosen.seeds, chosen.out, "inline"), chosen.out / "runs"
    folder.mkdir(parents=True, exist_ok=True)

    runs = {}
    for instance in [*TABLE_1, *DTLZ * here.full]:
        labels = [*COLUMNS, LAST, *[EXACT, *VOTING] * (instance == FIRST)]
        tables = (Table(instance, number, chosen.designs) for number in range(here.seeds or (31 if here.full else 11)))
        runs[instance] = pd.DataFrame([pd.DataFrame(table.scores(labels, folder)).stack() for table in tables])

    for measure in ("HV", "RMSE"):
        here.show(measure, f"{measure}: the paper's median / ours, with its 95% interval", medians(runs, measure))
        here.show(f"{measure}-ratios", f"{measure}: paired ratios, with uncorrected p", paired(runs, measure))
        here.show(f"{measure}-ranks", f"{measure}: ranks, where 1 is the best", ranks(runs, measure))
    values = pd.concat(
        {str(row): each[["predicted", "true"]].median().unstack(0) for row, each in runs.items()}, axis=1
    )
    here.show("distances", "The mean objective at the proposals, which is a distance", values.dropna(how="all"))
    here.show("corners", "Hypervolumes", pd.DataFrame({str(row): nearest_corner(row) for row in TABLE_1}))
    here.figure("offline", figure(runs))
    minutes = sum(each["seconds"].sum().sum() for each in runs.values()) / 60
    print(f"\nThe runs took {minutes:.0f} minutes of CPU. Tables and plots: {here.out}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
