"""Evaluations that report steps: generators and programs."""

import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import frontrace as fr
from frontrace.common.records import Request
from frontrace.workers.evaluator import Evaluator

REQUEST = Request(0, np.array([0.25, 0.5]).tobytes(), "search")


def evaluate(problem, stop_at=None, level=-1):
    evaluator = Evaluator(problem)
    (outcome,) = evaluator.together([REQUEST._replace(level=level)], None, lambda curve: len(curve) == stop_at)
    return outcome, evaluator.curve


def test_a_stopped_generator_is_closed_and_a_complete_one_runs_to_its_end(plane):
    happened = []

    def train(x, fidelity):
        try:
            for step in range(3):
                yield {"f": step, "g": fidelity}
            happened.append("saved")
        finally:
            happened.append("closed")

    problem = plane(train, steps=3, fidelities=[10, 20])
    assert evaluate(problem, stop_at=2, level=0) == ((1, 10), [(0, 10), (1, 10)])
    assert evaluate(problem, stop_at=3) == ((2, 20), [(0, 20), (1, 20), (2, 20)])
    assert happened == ["closed", "saved", "closed"]


def test_an_error_in_closing_a_generator_is_logged_and_its_steps_stand(plane, capsys):
    def train(x):
        try:
            yield from [(1, 2)] * 3
        finally:
            Path("checkpoint").unlink()

    assert evaluate(plane(train, steps=3), stop_at=2) == ((1, 2), [(1, 2)] * 2)
    assert "FileNotFoundError" in capsys.readouterr().err
    assert "FileNotFoundError" in evaluate(plane(train, steps=3))[0].message


@pytest.mark.parametrize(
    ("function", "steps", "message"),
    [
        (lambda x: ((1, 2) for _ in range(2)), 3, "has steps=3, but the objective yielded 2"),
        (lambda x: iter(lambda: (1, 2), None), 3, "has steps=3, but the objective yielded more than 3"),
        (lambda x: {"f": 1, "g": 2}, 3, "should yield its outputs after each step"),
        (lambda x: iter([(1, 2), {"f": 1}, (1, 2)]), 3, "at step 2, the objective returned no 'g'"),
        (lambda x: ((1, 2) for _ in range(3)), None, "give the problem steps=N"),
    ],
)
def test_steps_that_are_not_as_declared_are_a_failure(plane, function, steps, message):
    failure, _ = evaluate(plane(function, steps=steps))
    assert failure.kind == "malformed"
    assert message in failure.message


def test_only_the_last_step_needs_a_value(plane):
    outcome, curve = evaluate(plane(lambda x: iter([(1, None), (1, 2)]), steps=2), stop_at=1)
    assert (outcome, np.isnan(curve[0]).all()) == ((1, 2), True)
    assert evaluate(plane(lambda x: iter([(1, 2), (1, np.nan)]), steps=2))[0].kind == "undefined"


@pytest.mark.parametrize(
    "text",
    [
        'meshing\n{"f": 1, "g": LEVEL}\n\n{"note": 3}\n{"f": 2, "g": LEVEL}\ndone in 3 s\n',
        "\ufeff1 LEVEL\r\n50%\r\n2 LEVEL",
        "\rf=9 g=0\rf=1 g=LEVEL\n\rf=8 g=0\rf=2 g=LEVEL\r\n",
        "epoch,g,f\n1,LEVEL,1\n2,LEVEL,2\n",
    ],
)
@pytest.mark.parametrize("output", [None, "out.txt"])
def test_a_programs_steps_are_its_lines_that_hold_the_outputs(plane, text, output):
    Path("lines").write_bytes(text.encode())
    script = f"sed s/LEVEL/{{fidelity}}/ $0 {f'> {output}' if output else ''}"
    problem = plane(fr.Command(["sh", "-c", script, "lines"], output=output), steps=2, fidelities=[7, 9])
    assert evaluate(problem, level=0) == ((2, 7), [(1, 7), (2, 7)])


def test_a_program_that_prints_no_step_is_told_why(plane):
    failure, _ = evaluate(plane(fr.Command(["echo", "1 2 3"]), steps=2))
    assert "steps=2, but the program printed 0. Its last line is no step: the objective returned 3" in failure.message
    failure, _ = evaluate(plane(fr.Command(["sh", "-c", "echo f=1 g=2 >&2"]), steps=1))
    assert "a new line, on standard output" in failure.message


def test_a_stopped_programs_processes_are_ended(plane, tmp_path):
    Path("sim.py").write_text(
        "import subprocess, time\n"
        "child = subprocess.Popen(['sleep', '600'], start_new_session=True)\n"
        f"open({str(tmp_path / 'pid')!r}, 'w').write(str(child.pid))\n"
        "print(1, 2)\n"
        "time.sleep(600)\n"
    )
    assert evaluate(plane(fr.Command([sys.executable, "sim.py"]), steps=5), stop_at=1) == ((1, 2), [(1, 2)])
    children = [each for each in psutil.process_iter() if each.pid == int(Path("pid").read_text())]
    psutil.wait_procs(children, 0.2)
    assert all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in children)
