"""A program written against a release keeps working."""

import io
import runpy
from pathlib import Path

import pytest
from typer.testing import CliRunner

import frontrace as fr
from frontrace.cli import app
from frontrace.workers.packaging.pickling import Unpickler

HERE = Path(__file__).parent
ALGORITHMS = "auto pmopso mopso-sigma mopso-cdr mopso mopso-cdls css-mopso m-dnpso nsga2 nsga2-hv nsga2-p nsga2-rs"
PROBLEMS = """zdt1 zdt2 zdt3 zdt4 zdt5 zdt6 ff dtlz1 dtlz2 dtlz3 dtlz4 dtlz5 dtlz6 dtlz7 dbmopp-p1 dbmopp-p2
re21 re32 re34 welded-beam"""
JOB_KEYS = """function command problem name variables objectives constraints rules vectorized noisy templates files
output noise statistic algorithm resampling confirm common_seeds focus budget time_limit backend workers eval_time
wait_for timeout retries outage_limit drain_time keep duplicate_stragglers cpus gpus resources seed run_dir initial
initial_columns progress continue"""


def test_no_released_name_argument_command_or_flag_has_gone():
    released = set((HERE / "interface.txt").read_text().splitlines())
    assert len(released) > 1400
    assert sorted(released - runpy.run_path(str(HERE / "interface.py"))["interface"]()) == []


@pytest.mark.parametrize("name", [*ALGORITHMS.split(), "rvea", "moead"])
def test_a_released_algorithm_keeps_its_name(name, plane, inline):
    assert inline(plane(), algorithm=name, budget=2).settings["options"]["algorithm"]["name"] == name


def test_the_released_options_are_taken_together(plane):
    machine = {"time_limit": 1e6, "backend": "inline", "workers": "2x1", "eval_time": 1, "wait_for": 1, "timeout": 60}
    machine |= {"retries": 0, "duplicate_stragglers": False, "cpus": 1, "gpus": 0, "resources": {}, "progress": False}
    search = {"algorithm": "nsga2", "resampling": "single", "confirm": False, "seed": 1, "initial": None}
    fr.optimize(plane(), budget=5, run_dir="run", callback=None, **search, **machine)
    assert len(fr.resume("run", 8, problem=None, callback=None, **machine).evaluations) == 8


@pytest.mark.parametrize("name", PROBLEMS.split())
def test_a_released_built_in_problem_keeps_its_name(name):
    assert fr.builtin(name).name == name


@pytest.mark.parametrize("key", JOB_KEYS.split())
def test_a_released_key_of_a_job_file_is_known(key):
    Path("job.toml").write_text(f"{key} = 1\nnonsense = 1")
    assert "unknown key 'nonsense'" in str(CliRunner().invoke(app, ["run", "job.toml"]).exception)


def test_a_stored_pickle_finds_each_name_where_a_release_had_it():
    """`pickled_names.py` made the list. What it misses needs an entry in workers/packaging/moved.py."""
    for line in (HERE / "classes.txt").read_text().splitlines():
        module, name = line.split()
        found = Unpickler(io.BytesIO(b"\x80\x04c%b\n%b\n." % (module.encode(), name.encode()))).load()
        assert found is getattr(fr, name) if name in fr.__all__ else callable(found), line
