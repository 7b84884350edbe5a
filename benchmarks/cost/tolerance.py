"""Whether a run that has converged would have gained much from five times the evaluations.

    python -m benchmarks.cost.tolerance                     the problems that it is judged on
    python -m benchmarks.cost.tolerance --developed-on      the others

Each run has a tolerance and no budget. It is then resumed without the tolerance, to five times its evaluations. The
move is the IGD+ by which the first front falls short of the second, in true values and ranges of the true front.
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import moocore
import numpy as np

import frontrace as fr
from benchmarks.cost.cases import case, parser_of, shortfall, show_table
from benchmarks.quality.runs import Records

DEVELOPED_ON = ("zdt1s", "zdt1s:gaussian", "re21:slight", "queue", "kiosk")
JUDGED_ON = ("rotated", "branin-currin:slight", "learner", "traffic")


@dataclass(frozen=True)
class ToleranceRun:
    problem: str
    tolerance: float
    seed: int

    def measure(self):
        chosen = case(self.problem)
        with tempfile.TemporaryDirectory() as folder:
            options = {"backend": "inline", "workers": 4, "progress": False, "run_dir": Path(folder, "run")}
            first = fr.optimize(chosen.problem, tolerance=self.tolerance, seed=self.seed, **options)
            spent = len(first.evaluations)
            longer = fr.resume(first.run_dir, 5 * spent, tolerance=None, progress=False)
        if "interrupted" in (first.stop_reason, longer.stop_reason):
            raise KeyboardInterrupt
        before, after = (chosen.true_front(each.estimates) for each in (first, longer))
        after = after[moocore.is_nondominated(after)]
        return {"converged": first.stop_reason == "converged", "spent": spent, "move": shortfall(before, after)}


def table(names, options):
    yield "problem", "converged", "evaluations", "move", "largest", "under twice the tolerance"
    records, seeds = Records(options.records), range(options.seeds)
    for name in names:
        runs = [records[ToleranceRun(name, options.tolerance, seed)] for seed in seeds]
        converged, spent, moves = (np.array([run[key] for run in runs]) for key in ("converged", "spent", "move"))
        small = f"{np.sum(moves < 2 * options.tolerance)} of {len(runs)}"
        yield name, str(converged.sum()), f"{np.median(spent):,.0f}", np.median(moves), moves.max(), small


def main():
    parser = parser_of(__doc__)
    parser.add_argument("--tolerance", type=float, default=0.02)
    show_table(table, parser.parse_args(), DEVELOPED_ON, JUDGED_ON)


if __name__ == "__main__":
    main()
