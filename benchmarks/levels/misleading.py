"""The same simulators with a cheap form that should not be trusted."""

from dataclasses import replace

import numpy as np

from benchmarks.levels.meshes import POLE, REACTOR, SPREADER
from benchmarks.levels.run_lengths import KIOSK, TANDEM
from benchmarks.levels.training import BOOSTING


def _mirrored(case, x):
    """The design at the other end of every other variable, so that the cheap form's optimum lies elsewhere."""
    flipped = list(case.variables.items())[::2]
    return x | {name: each.low + each.high - x[name] for name, each in flipped}


def _scrambled(case, x):
    """A design that has nothing to do with this one."""
    rng = np.random.default_rng(np.array(list(x.values()), dtype=float).view(np.uint32))
    return {name: type(x[name])(rng.uniform(each.low, each.high)) for name, each in case.variables.items()}


def _spoilt(case, kind, other):
    """Every level but the last, or the first half of the steps, simulates the `other` design."""

    def at_level(x, rng, count, fidelity):
        return case.simulate(x if fidelity == list(case.fidelities)[-1] else other(case, x), rng, count, fidelity)

    def by_steps(x, rng, count):
        both = zip(case.simulate(other(case, x), rng, count), case.simulate(x, rng, count), strict=True)
        for step, (early, late) in enumerate(both):
            yield early if 2 * step < case.steps else late

    return replace(case, name=f"{case.name}-{kind}", simulate=by_steps if case.steps else at_level)


MISLEADING = [_spoilt(case, "misleading", _mirrored) for case in (POLE, REACTOR, TANDEM, SPREADER, KIOSK, BOOSTING)]
USELESS = [_spoilt(case, "useless", _scrambled) for case in (POLE, REACTOR, TANDEM, SPREADER, KIOSK, BOOSTING)]
