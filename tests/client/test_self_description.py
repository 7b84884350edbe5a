"""What an editor, `help` and a log show."""

import doctest
import inspect
import logging
import re
import subprocess
import sys
from importlib.metadata import version

import pytest
import typer.main

import frontrace as fr
from frontrace import running
from frontrace.cli import app
from frontrace.cluster.job import ClusterJob
from frontrace.keywords import FixedOptions, RunOptions
from frontrace.master.core.options import Options


def test_the_version_is_the_installed_one():
    printed = subprocess.check_output([sys.executable, "-m", "frontrace", "--version"], text=True)
    assert printed == f"frontrace {fr.__version__}\n" == f"frontrace {version('frontrace')}\n"


@pytest.mark.parametrize("name", [name for name in fr.__all__ if name != "__version__"])
def test_every_public_name_has_a_docstring_of_its_own(name):
    assert not getattr(fr, name).__doc__.startswith(f"{name}(")  # A dataclass makes one up.


@pytest.mark.parametrize("function", [fr.optimize, fr.resume, fr.Client.submit, fr.optimize_table, fr.verify])
def test_each_option_is_spelt_out_and_explained(function):
    names = set(inspect.signature(function).parameters) - {"self", "unknown_options"}
    assert names <= set(re.findall(r"^ +(\w+): ", function.__doc__, re.MULTILINE))


@pytest.mark.parametrize("function", [fr.optimize, fr.Client.submit])
def test_the_defaults_shown_are_those_of_a_job_file(function):
    parameters = inspect.signature(function).parameters
    assert Options(**{name: parameters[name].default for name in Options.model_fields}) == Options()


def test_every_option_is_a_keyword_and_a_flag_and_a_resume_takes_the_same_everywhere():
    def options(names):
        return {*names} & Options.model_fields.keys()

    commands = typer.main.get_command(app).commands
    assert options(each.name for each in commands["run"].params) == Options.model_fields.keys()
    assert {"budget", *RunOptions.__annotations__} == Options.model_fields.keys()
    changing = Options.model_fields.keys() - FixedOptions.__annotations__.keys()
    assert options(each.name for each in commands["resume"].params) == changing
    for resume in (fr.resume, ClusterJob.resume):
        assert options(inspect.signature(resume).parameters) == changing


@pytest.mark.slow
def test_the_examples_in_docstrings_hold():
    failed, attempted = doctest.testmod(running, extraglobs={name: getattr(fr, name) for name in fr.__all__})
    assert (failed, attempted) == (0, 5)


def test_failures_retries_and_resumes_are_logged(plane, swarm, caplog):
    caplog.set_level(logging.INFO, "frontrace")
    result = swarm(plane(lambda v: (v["x"], 1 / (v["x"] < 0.7))), budget=30)
    failed = (result.evaluations.status == "failed").sum()
    for level, words in ((logging.WARNING, "failed"), (logging.INFO, "will be tried again")):
        pattern = rf"evaluation \d+ {words}: ZeroDivisionError"
        assert sum(each.levelno == level and bool(re.match(pattern, each.message)) for each in caplog.records) == failed
    assert failed
    fr.resume(result.run_dir, 31, progress=False)
    assert f"resuming the run in {result.run_dir} after 30 evaluations" in caplog.messages


@pytest.mark.slow
def test_nothing_is_logged_unless_asked():
    script = """import frontrace as fr
problem = fr.Problem(lambda v: v["x"] if v["x"] < 0.5 else None, {"x": fr.Real(0, 1)}, {"f": "min"})
assert fr.optimize(problem, budget=9, algorithm="pmopso", seed=1, backend="inline", progress=False).log.failures"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr == b""


@pytest.mark.ray
def test_a_ray_masters_log_reaches_the_caller(plane, caplog, tmp_path):
    def crashes_once(v):
        if not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            __import__("os")._exit(1)
        return v["x"], v["y"]

    fr.optimize(plane(crashes_once), budget=3, workers=1, algorithm="pmopso", progress=False)
    (record,) = (each for each in caplog.records if each.name.startswith("frontrace"))
    assert re.fullmatch(r"worker 0 on \S+ is lost: the worker's process died", record.getMessage())
