"""The swarms' reproductions run the product's own swarms, on problems that are what they claim to be."""

import numpy as np
import pytest

import frontrace as fr
from benchmarks.papers import common, mopso_cdr, pmopso
from frontrace.comparison.runs import InlineRun


def test_a_swarm_run_finds_the_front_of_an_ordinary_one_that_pays_for_repeats(tmp_path):
    study = common.Study(full=False, seeds=1, out=tmp_path, backend="inline")
    # MOPSO-CDLS is left out, since its generations vary in size and so the two runs would end at different points.
    swarms = {label: {"algorithm": each} for label, each in mopso_cdr.SWARMS.items() if label != "mopso-cdls"}
    problem = fr.builtin("zdt4").model_copy(update={"noisy": True})
    direct, ordinary = (
        study.compare(problem, swarms, 1, procedure, budget=100) for procedure in (mopso_cdr.SwarmRun(), InlineRun())
    )
    for label in swarms:
        assert np.unique(direct.fronts(label)[0], axis=0) == pytest.approx(np.unique(ordinary.fronts(label)[0], axis=0))


@pytest.mark.parametrize("how", ["mirrored", "shifted"])
def test_a_moved_problem_has_zdts_front_at_its_own_optimum_and_not_at_0(how):
    first = np.linspace(0, 1, 5)
    evaluate = pmopso.problem(f"zdt1 {how}").function.benchmark.evaluate
    at_optimum, at_zero = (np.column_stack([first, np.tile(tail, (5, 1))]) for tail in (pmopso.MOVED[how], [0] * 29))
    assert evaluate(at_optimum) == pytest.approx(np.column_stack([first, 1 - np.sqrt(first)]))
    assert (evaluate(at_zero)[:, 1] > 2).all()
