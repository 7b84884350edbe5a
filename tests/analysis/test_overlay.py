"""Two runs laid over each other."""

import moocore
import numpy as np

from frontrace.analysis.plots.overlay import overlay

QUICK = {"algorithm": "nsga2", "budget": 150}


def test_fronts_are_reduced_to_the_objectives_that_they_share(inline, plane):
    three = {"f": "min", "g": "max", "h": "min"}
    good = inline(plane(lambda v: (v["x"], v["x"] - v["y"], -v["y"]), objectives=three), **QUICK)
    poor = inline(plane(lambda v: (v["x"], v["x"] - v["y"] - 0.4), objectives={"f": "min", "g": "max"}), **QUICK)
    (panel,), (verdict, *sentences) = overlay({"poor": poor, "good": good})
    reduced = good.front[moocore.is_nondominated(good.front[["f", "g"]], maximise=[False, True])]
    assert len(reduced) < len(good.front) / 2
    assert list(panel.data[1].y) == reduced.g.tolist()
    assert verdict.startswith("good is better in f, g: the hypervolume of poor is")
    assert f"Left out are {len(good.front) - len(reduced)} " in sentences[1]
    assert "good also weighs h" in sentences[2]
    assert overlay({"a": poor, "b": poor})[1][0] == "The runs are level in f, g."


def test_differing_limits_are_named_and_applied_where_they_can_be(inline, plane):
    def run(**constraints):
        return inline(plane(lambda v: {"f": v["x"], "g": 1 - v["x"], "c": v["x"]}, constraints=constraints), **QUICK)

    tight, loose, free = run(c="<= 0.5"), run(c="<= 0.9"), run()
    (panel,), sentences = overlay({"tight": tight, "loose": loose})
    assert list(panel.data[1].x) == loose.front.f[loose.front.c <= 0.5].tolist()
    assert "Only tight asks that the mean of c be <= 0.5. Both fronts are held to it here." in sentences
    (panel,), sentences = overlay({"tight": tight, "free": free})
    assert np.max(panel.data[1].x) > 0.9
    assert "The designs of free may break that" in sentences[-1]
