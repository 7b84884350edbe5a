"""A new user's way through the command line, and what a run shows while it goes."""

import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import frontrace as fr
from frontrace.cli import app
from frontrace.terminal.printing import print_result

QUICK = ["--backend", "inline", "--algorithm", "pmopso"]


def frontrace(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def process(*arguments, **streams):
    return subprocess.Popen([sys.executable, "-m", "frontrace", *arguments], text=True, **streams)


@pytest.mark.slow
def test_from_init_to_a_choice():
    frontrace("init", "stall")
    assert "Front of" in frontrace("run", "stall/job.toml", *QUICK, "--run-dir", "run").stdout
    result = fr.load("run")
    assert Path(frontrace("report", "run").stdout.strip()).samefile("run/report.html")

    assert f"Design {result.pick().design} of the front" in frontrace("pick", "run").stdout
    picked = json.loads(frontrace("pick", "run", "--limit", "served >= 150", "--weight", "profit=1", "--json").stdout)
    assert picked["profit"] == result.front.profit[result.front.served >= 150].max()

    frontrace("export", "run", "stall/all.csv", "--evaluations")
    assert len(pd.read_csv("stall/all.csv")) == 300
    job = Path("stall/job.toml")
    job.write_text(f'initial = "all.csv"\n{job.read_text()}')
    frontrace("run", str(job), *QUICK, "--budget", "20", "--run-dir", "warm")
    assert fr.load("warm").evaluations.purpose.value_counts()["initial"] == 300

    with pytest.raises(fr.SettingsError, match="exists already"):
        frontrace("init", "stall")
    assert job.read_text().startswith("initial")
    with pytest.raises(fr.SettingsError, match="should be like 'wait<=20'"):
        frontrace("pick", "run", "--limit", "waste=3")


@pytest.mark.slow
def test_a_terminal_gets_a_panel():
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    running = process(
        "run", "zdt1", *QUICK, "--workers", "3x1,9x2", stderr=theirs, stdout=subprocess.DEVNULL, env=environment
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            shown += chunk
    assert running.wait() == 0
    last = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode()).rpartition("budget  ")[2]
    assert re.search(r"1000/1000 evaluations.*time.*front +\d+ designs.*failures +none.*workers", last, re.DOTALL)
    assert (last.count("1 s each"), last.count("2 s each")) == (3, 5)


def test_elsewhere_there_are_plain_lines_or_nothing(inline, plane, capfd):
    problem = plane(lambda v: None if v["x"] > 0.5 else (v["x"], v["y"]))
    failed = len(inline(problem, algorithm="nsga2", progress=True).log.failures)
    out, err = capfd.readouterr()
    assert (out, "\x1b" in err, "\r" in err) == ("", False, False)
    assert re.fullmatch(rf"200/200 evaluations \|.*\| {failed} failed \({failed} undefined\)", err.splitlines()[-1])
    inline(problem, algorithm="nsga2", progress=False)
    assert capfd.readouterr() == ("", "")


def test_an_inline_run_s_time_left_follows_the_real_pace(plane, capfd, monkeypatch):
    from frontrace.terminal import live

    with live.live_view(plane(), simulated=True) as show:
        for second, evaluations in ((100, 400), (110, 500)):
            monkeypatch.setattr(live.time, "monotonic", lambda second=second: second)
            show(fr.Progress(evaluations, 1000, 9e9, None, {}, [], [], None, seconds_left=9e9))
    assert "about 50 s left" in capfd.readouterr().err


def test_a_mistake_in_the_objective_shows_only_the_user_s_code():
    frontrace("init")
    objective = Path("objective.py")
    objective.write_text(objective.read_text().replace('x["price"])', 'x["prize"])'))
    running = process("run", "job.toml", *QUICK, "--no-progress", stderr=subprocess.PIPE)
    message = running.communicate()[1]
    assert running.returncode == 1
    assert message.rstrip().endswith("KeyError: 'prize'")
    assert [Path(name).name for name in re.findall(r'File "(.*?)"', message)] == ["objective.py"]


@pytest.mark.slow
def test_the_forest_example_trades_error_for_size():
    example = Path(__file__).parents[3] / "examples" / "tune_forest.py"
    frontrace("run", f"{example}:problem", *QUICK, "--budget", "40", "--seed", "1", "--run-dir", "run")
    result = fr.load("run")
    assert (result.basis, result.log.failures) == ("confirmed", {})
    assert result.front.error.min() < 0.1


@pytest.mark.slow
def test_the_network_example_reports_every_epoch():
    example = Path(__file__).parents[3] / "examples" / "tune_network.py"
    frontrace("run", f"{example}:problem", "--backend=inline", "--workers=1", "--budget=3", "--seed=1", "--run-dir=run")
    result = fr.load("run")
    assert (result.curves.step.max(), result.log.history.failures) == (27, {})
    assert result.curves.error.min() < 0.2


@pytest.mark.parametrize(("width", "kept"), [(200, "staff_on_duty"), (70, "staff_on_duty"), (56, "[")])
def test_the_printed_front_fits_the_terminal(swarm, capsys, monkeypatch, width, kept):
    def noisy(v, rng):
        return rng.normal([v["staff_on_duty"], 1 - v["staff_on_duty"], 0], 0.1)

    result = swarm(fr.Problem(noisy, {"staff_on_duty": fr.Real(0, 1)}, {"f": "min", "g": "min"}, {"c": "<= 1"}))
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("LINES", "60")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_result(result)
    printed = capsys.readouterr().out
    table = printed.splitlines()[1 : len(result.front) + 2]
    assert max(map(len, table)) <= width
    assert kept in "".join(table)
    # The limit binds nowhere, so it is left out at any width.
    assert ("1 more column." if width >= 70 else "2 more columns.") in printed
    assert "frontrace export" in printed
