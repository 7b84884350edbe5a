"""What it is worth, under a time limit, to learn how long designs take.

    python -m benchmarks.cost.unequal_times                     the problems that it is judged on
    python -m benchmarks.cost.unequal_times --developed-on      the others

A design takes from 1 to 50 times the shortest time, give or take 10%, rising exponentially with one variable. The
seed decides which variable and which way, so the slow designs may lie on the front, off it, or at one end. With
--setting it is a further variable that changes no output, as a solver's setting may.

The runs are inline with `eval_time="real"` and 4 workers, on a clock that only the objective moves. The limit is the
time of --evaluations random designs. A score is the IGD+ of true values, as a median over seeds.
"""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np

import frontrace as fr
from benchmarks.cost.cases import case, parser_of, shortfall, show_table
from benchmarks.quality.runs import Records, optimize
from frontrace.common.records import Request
from frontrace.workers.evaluator import Evaluator

DEVELOPED_ON = ("zdt1s:slight", "re21", "kiosk")
JUDGED_ON = ("rotated", "dtlz2:slight", "line", "traffic", "learner")
FOLD, WORKERS = 50, 4


class Clock:
    def __init__(self):
        self.now, self.evaluations = 0.0, 0

    def monotonic(self):
        return self.now


@dataclass(frozen=True)
class TimedRun:
    problem: str
    setting: bool
    evaluations: int
    shortest: float
    seed: int
    learns: bool

    def measure(self):
        chosen, clock, rng = case(self.problem), Clock(), np.random.default_rng(self.seed)
        plain, dimensions = chosen.problem, len(chosen.problem.variables)
        evaluator, space = Evaluator(plain), plain.space()
        column, rising = rng.integers(dimensions), rng.random() < 0.5

        def timed(x, seed):
            coded = np.array([kind.code(x[name]) for name, kind in plain.variables.items()], dtype="<f8")
            place = x["setting"] if self.setting else space.encode(coded[None])[0, column]
            clock.now += self.shortest * FOLD ** (place if rising else 1 - place) * rng.lognormal(0, 0.1)
            clock.evaluations += 1
            return evaluator(Request(0, coded.tobytes(), "search", seed))

        variables = dict(plain.variables) | ({"setting": fr.Real(0, 1)} if self.setting else {})
        problem = fr.Problem(timed, variables, plain.objectives, plain.constraints)
        limit = self.evaluations * self.shortest * (FOLD - 1) / np.log(FOLD) / WORKERS
        blind = patch("frontrace.master.core.durations.Durations.model", return_value=None)
        with patch("frontrace.master.drivers.inline.time", clock), nullcontext() if self.learns else blind:
            found = optimize(problem, None, self.seed, time_limit=limit, eval_time="real", workers=WORKERS)
        front = chosen.true_front(replace(found, coded=found.coded[:, :dimensions]))
        return {"igd": shortfall(front, chosen.reference), "evaluations": clock.evaluations}


def table(names, options):
    yield "problem", "without", "with", "ratio", "evaluations without", "with"
    records, ratios = Records(options.records), []
    for name in names:
        usual = name, options.setting, options.evaluations, options.shortest
        runs = [[records[TimedRun(*usual, seed, learns)] for seed in range(options.seeds)] for learns in (False, True)]
        scores, counts = ([np.median([run[key] for run in each]) for each in runs] for key in ("igd", "evaluations"))
        ratios.append(scores[1] / scores[0])
        yield name, *scores, ratios[-1], *(f"{count:.0f}" for count in counts)
    yield "geometric mean", "", "", geometric_mean(ratios), "", ""


def main():
    parser = parser_of(__doc__)
    parser.add_argument("--setting", action="store_true", help="the time depends on a variable that changes no output")
    parser.add_argument("--evaluations", type=int, default=40)
    parser.add_argument("--shortest", type=float, default=60, help="seconds; auto thinks less if they are few")
    show_table(table, parser.parse_args(), DEVELOPED_ON, JUDGED_ON)


if __name__ == "__main__":
    main()
