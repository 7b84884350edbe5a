import subprocess
import sys
from pathlib import Path

import pytest

import frontrace as fr
from frontrace.cli.targets import read_target

JOB = """\
function = "model.py:model"
budget = 30
backend = "inline"
algorithm = { name = "nsga2", population = 10 }

[variables]
size = { low = 1, high = 10, log = true }
"größe" = { type = "integer", low = 1, high = 3 }
rule = { options = ["a", "b"] }

[objectives]
cost = "min"
gain = { direction = "max", statistic = "q10" }

[constraints]
load = "<= 9"
"""


@pytest.fixture
def job():
    Path("study").mkdir()
    Path("study/model.py").write_text("def model(x):\n    return x['size'], x['größe'], x['size']\n", encoding="utf-8")
    return Path("study/job.toml")


def frontrace(*arguments):
    return subprocess.run([sys.executable, "-m", "frontrace", *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_a_job_file_is_read_however_it_was_saved(job, encoding, newline):
    job.write_bytes(JOB.replace("\n", newline).encode(encoding))
    problem, options = read_target(str(job), {"budget": 50})
    assert problem.variables == {
        "size": fr.Real(1, 10, log=True),
        "größe": fr.Integer(1, 3),
        "rule": fr.Choice(["a", "b"]),
    }
    assert problem.objectives == {"cost": fr.Objective("min"), "gain": fr.Objective("max", "q10")}
    assert problem.constraints == {"load": fr.Constraint("<= 9")}
    assert options["budget"] == 50


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "unknown key 'budgte': did you mean 'budget'"),
        ("population", "popualtion", "algorithm: unknown option 'popualtion'"),
        ("high = 10", "high = 0.5", r"variables\.size: the bounds are reversed"),
        ('"integer"', '"int"', "unknown type 'int'"),
        ("= 30", "= ", "not valid TOML.*line 2"),
        (":model", ":modle", "did you mean 'model'"),
        ("model.py", "absent.py", "there is no file"),
        ('function = "model.py:model"', "", "needs .*function"),
        ('"<= 9"', '"<= 9"\nseed = 1', r"seed is inside \[constraints\]"),
    ],
)
def test_a_mistake_is_named(job, old, new, message):
    job.write_text(JOB.replace(old, new), encoding="utf-8")
    with pytest.raises(fr.SettingsError, match=message):
        read_target(str(job), {})


def test_a_legacy_code_page_is_not_guessed(job):
    job.write_text(JOB, encoding="cp1252")
    with pytest.raises(fr.SettingsError, match="line 8: this is not UTF-8"):
        read_target(str(job), {})


def test_a_code_page_in_a_comment_and_pasted_spaces_do_not_matter_but_strings_are_kept(job):
    text = JOB.replace("budget =", "budget\u00a0=").replace('"a"', '"a #\u00a0\\"b"').replace('"b"]', "'#c']")
    job.write_bytes("# Jürgen's job\n".encode("cp1252") + text.encode())
    problem, options = read_target(str(job), {})
    assert (problem.variables["rule"], options["budget"]) == (fr.Choice(['a #\u00a0"b', "#c"]), 30)


@pytest.mark.slow
def test_the_command_line_runs_and_extends_a_job(job):
    job.write_text(JOB, encoding="utf-8")
    first = frontrace("run", str(job), "--run-dir", "run", "--workers", "1x1,1x2")
    assert (first.returncode, "Front of" in first.stdout, "größe" in first.stdout) == (0, True, True)
    assert frontrace("resume", "run", "--budget", "45").returncode == 0
    assert len(fr.load("run").evaluations) == 45


def test_a_broken_objective_exits_with_only_the_users_traceback(job):
    job.write_text(JOB, encoding="utf-8")
    Path("study/model.py").write_text("def model(x):\n    return x['sise']\n")
    done = frontrace("run", str(job), "--no-progress")
    assert done.returncode == 1
    assert "KeyError: 'sise'" in done.stderr
    assert done.stderr.count("File ") == 1


@pytest.mark.slow
def test_the_clinic_example_runs():
    example = Path(__file__).parents[2] / "examples" / "clinic.toml"
    problem, options = read_target(str(example), {"backend": "inline", "budget": 400, "progress": False})
    result = fr.optimize(problem, **options)
    assert result.basis == "confirmed"
    assert len(result.front) >= 3
    assert (result.front.overtime <= 30).all()
