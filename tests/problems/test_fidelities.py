"""Declaring cheaper levels and steps."""

from pathlib import Path

import numpy as np
import pytest

import frontrace as fr
from frontrace.cli.targets import read_target
from frontrace.problems.definition import Definition


def solve(x, fidelity):
    return x["x"], 1 - x["x"]


@pytest.mark.parametrize(
    ("given", "levels", "costs"),
    [
        ({"coarse": 1, "medium": 4, "fine": 32}, ["coarse", "medium", "fine"], (1 / 32, 1 / 8)),
        ([30, 90, 360], [30, 90, 360], (1 / 12, 1 / 4)),
        (np.array([0.25, 1]), [0.25, 1.0], (0.25,)),
        ({16: 1, 8: 4}, [16, 8], (0.25,)),
        ({"only": 3}, ["only"], ()),
    ],
)
def test_levels_keep_their_order_and_type_when_stored(plane, given, levels, costs):
    stored = Definition.from_stored(plane(solve, fidelities=given).definition.model_dump(mode="json"))
    assert [(type(each), each) for each in stored.levels] == [(type(each), each) for each in levels]
    assert stored.goals().costs == costs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"fidelities": {"a": cost, "b": 2}}, "cost of 'a' should be a positive") for cost in (0, -1, np.nan, "1")),
        ({"fidelities": {"a": 1, "b": np.inf}}, "cost of 'b' should be a positive, finite"),
        ({"fidelities": [360, 90]}, "the last level is the truth and must cost the most"),
        ({"fidelities": [30, 30, 90]}, "30 is given twice"),
        ({"fidelities": {" ": 1, "b": 2}}, "a level should be a name"),
        *(({"fidelities": given}, "should be a dict of costs") for given in (["coarse", "fine"], "fine", 3, {1, 2})),
        ({"fidelities": []}, "at least one level"),
        ({"fidelities": [1, 2], "vectorized": True}, "vectorized function cannot have fidelities"),
        ({}, "takes `fidelity`, so the problem needs fidelities="),
        *(({"fidelities": [1, 2], "steps": steps}, "steps: should be") for steps in (0, -3, 2.5, True, [1, 2])),
    ],
)
def test_a_bad_declaration_is_refused(plane, options, message):
    with pytest.raises(fr.SettingsError, match=message):
        plane(solve, **options)


def test_a_function_must_take_its_level(plane):
    with pytest.raises(fr.SettingsError, match="needs a parameter `fidelity`"):
        plane(fidelities=[1, 2])
    with pytest.raises(fr.SettingsError, match="unknown placeholder 'fidelity'"):
        plane(fr.Command(["echo", "{fidelity}"]))


@pytest.mark.parametrize(
    "change", [{"fidelities": [1, 3, 4]}, {"fidelities": [2, 1, 4]}, {"steps": 3}, {"fidelities": {1: 1, 2: 2, 4: 8}}]
)
def test_a_resume_refuses_other_levels_or_steps(plane, swarm, change):
    result = swarm(plane(solve, fidelities=[1, 2, 4]), budget=3)
    with pytest.raises(fr.SettingsError, match=f"the problem has {next(iter(change))}="):
        fr.resume(result, 5, problem=plane(solve, **{"fidelities": [1, 2, 4]} | change))


def test_an_algorithm_that_cannot_use_them_says_so_once(plane, swarm, recwarn):
    result = fr.resume(swarm(plane(solve, fidelities=[1, 2]), budget=3), 6, progress=False)
    fr.verify(result, progress=False)
    assert result.evaluations.fidelity.tolist() == [2] * 6
    for said in (result.notes, [str(each.message) for each in recwarn]):
        assert sum("runs only full evaluations" in each for each in said) == 1


def test_a_level_that_saves_too_little_is_named(plane, inline):
    with pytest.warns(UserWarning, match="The level 6 is not used"):
        result = inline(plane(solve, fidelities=[1, 6, 10]), budget=3)
    assert sum("is not used" in note for note in result.notes) == 1


def test_a_job_file_gives_a_function_its_levels_as_numbers():
    Path("mesh.py").write_text("def solve(x, fidelity):\n    return [fidelity]\n")
    job = 'function = "mesh.py:solve"\nvariables = {x = {low = 0, high = 1}}\nobjectives = {f = "min"}\nfidelities = '
    Path("job.toml").write_text(job + '{"0.5" = 1, rough = 2, 64 = 9}')
    assert list(map(repr, read_target("job.toml", {})[0].levels)) == ["0.5", "'rough'", "64"]
    Path("job.toml").write_text(job + "{0.5 = 1, 0.1 = 9}")
    with pytest.raises(fr.SettingsError, match="a level with a dot needs quotes"):
        read_target("job.toml", {})


def test_a_job_file_has_the_same_names():
    tables = '[variables]\nx = {type = "real", low = 0, high = 1}\n[objectives]\nf = "min"\n'
    Path("job.toml").write_text(f'command = ["echo", "{{fidelity}}"]\nsteps = 4\n{tables}[fidelities]\nb = 1\na = 5')
    problem, _ = read_target("job.toml", {})
    assert (problem.levels, problem.goals().costs, problem.steps) == (["b", "a"], (0.2,), 4)
    Path("job.toml").write_text(f'command = ["echo"]\n{tables}steps = 4')
    with pytest.raises(fr.SettingsError, match=r"steps is inside \[objectives\]"):
        read_target("job.toml", {})
