import shutil
from pathlib import Path

import numpy as np
import pytest

import frontrace as fr
from frontrace.cli.targets import read_target
from frontrace.common.records import Failure, Request
from frontrace.workers.evaluator import Evaluator


def evaluate(command, outputs=("f", "g"), **options):
    problem = fr.Problem(command, {"x": fr.Real(1000, 1000)}, dict.fromkeys(outputs, "min"), **options)
    return outcome_of(problem)


def outcome_of(problem):
    evaluator = Evaluator(problem)
    outcome = evaluator(Request(0, np.array([1000.0]).tobytes(), "search"))
    if isinstance(outcome, Failure):
        return outcome.message
    return list(evaluator.curve) or outcome


def printing(text, encoding="utf-8", **options):
    Path("log").write_bytes(text.encode(encoding))
    return fr.Command(["sh", "-c", "echo Note: no mode selected >&2; cat $0", "log"], **options)


@pytest.mark.parametrize(
    "text",
    [
        "f = 1.25e+01\nother = 7\ng: -3\nngspice-39 done",
        "result: F=12.5, G=-3.",
        "f=12.5,g=-3",
        "f=12.5kg g=\N{MINUS SIGN}3 dB (2 tries)",
        "F (kg) ..... : 1.25D+01\r\n\x1b[1mg\x1b[0m [s]\t= -3 +/- 0.1\r\n",
        "f = 12,5\ng = -3,0",
        "f   =  1.250000e+01 at=  1.0e+00\ng= -3 from= 1 to= 2\nf = 1.25001e+01",
        "f: starting\nf_max = 9\nx.f = 8\nhalf-f = 7\nF = 6\nf = 12.5\ng = -3\n42",
        'log\n{\n "f": 12.5,\n "g": -3\n}\ndone',
        "f = 1\ng = 2\n12.5 -3",
        pytest.param("f = 12.5\n" + "residual = 0.001\n" * 70_000 + "g = -3\ndone", id="long"),
    ],
)
def test_outputs_are_found_by_name(text):
    assert evaluate(printing(text)) == (12.5, -3)


def test_names_that_resemble_each_other_are_kept_apart():
    text = "Total Cost = 1\ncost = 2\nv(in) = 9\nv(out) = 3\np = 4\nP = 5\nx = 1.0e3 or so"
    outputs = ["total_cost", "COST", "V(out)", "p", "P", "x"]
    assert evaluate(printing(text, "utf-16"), outputs) == (1, 2, 3, 4, 5, 1000)
    assert "no `P = number`" in evaluate(printing("p = 4"), ["p", "P"])


def test_a_limited_array_stands_in_brackets():
    assert evaluate(printing("f = 1\ng = 2\nstress = [3, 9, 4]"), constraints={"stress": "<= 5"}) == (1, 2, 9)


def test_names_are_sought_in_the_file_and_then_in_both_streams():
    command = fr.Command(["sh", "-c", "echo f=1 > out; echo f=9 g=2; echo g=9 h=3 >&2"], output="out")
    assert evaluate(command, "fgh") == (1, 2, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f = 1\ngg = 2\nmeas g failed!", "has no `g = number`. It says 'meas g failed!'. It has values for f, gg"),
        ("a = 1\nb: 2", "has no `f = number`. It has values for a, b"),
        ("f = 1\ng = 2\nfinal f = 3", "2 values named 'f', such as 'f = 1' on line 1 and 'final f = 3' on line 3"),
        ("f = 1\ng = nan", "g is NaN"),
        ("f = 1\ng = *****", "It says 'g = *****'"),
        *(
            (f"f = 1\ng = {value}", f"gives 'g' as {value!r} on line 2")
            for value in ("1,234", "1,234.5", "4.7k", "2Meg", "9.9e-01,-6.2e-03", "1 2", "12:30", "1/2", "1.5-100")
        ),
    ],
)
def test_what_is_missing_or_doubtful_is_not_guessed(text, message):
    failure = evaluate(printing(text))
    assert message in failure
    assert "no mode selected" not in failure


def test_a_run_by_hand_gives_all_that_has_one_value():
    assert printing("i = 1\ni = 2\ngain = 5 v(out): 2\ndone")({}) == {"gain": 5, "v(out)": 2}


def test_a_job_file_gives_a_pattern_whose_last_match_counts():
    Path("log").write_text("Cd is 9\nCd is 0.3\ng = 2\n7 8")
    Path("job.toml").write_text(
        'command = ["cat", "log"]\nobjectives = { f = "min", g = "min" }\n'
        "variables.x = { type = 'real', low = 0, high = 1000 }\n[patterns]\nf = '^Cd is (\\S+)$'"
    )
    problem, _ = read_target("job.toml", {})
    assert outcome_of(problem) == (0.3, 2)
    Path("log").write_text("g = 2")
    assert "no match for the pattern of 'f'" in outcome_of(problem)


@pytest.mark.parametrize(
    ("patterns", "message"),
    [({"f": "(a"}, "not a regular expression"), ({"f": "a"}, "one group"), ({"ff": "(a)"}, "unknown output 'ff'")],
)
def test_a_bad_pattern_is_refused_before_any_run(patterns, message):
    with pytest.raises(fr.SettingsError, match=message):
        evaluate(printing("", patterns=patterns))


@pytest.mark.parametrize(
    ("text", "patterns"),
    [
        ("epoch 1: f=1 g=5\nsaving\nepoch 2: f=2 g=6\nbest f=1", None),
        ("f = 1\ng = 5\nf = 2\ng = 6\ndone", None),
        ("f=9 g=9\n1 5\nf=9 g=9\n2 6", None),
        ("f=9\nloss 1 g=5\n7 7\nloss 2 g=6", {"f": r"loss (\S+)"}),
    ],
)
def test_steps_are_found_by_name(text, patterns):
    assert evaluate(printing(text, patterns=patterns), steps=2) == [(1, 5), (2, 6)]


def test_steps_that_may_be_out_of_line_are_refused():
    assert "{'g': 6.0} after its last whole step" in evaluate(printing("g=0\nf=1\ng=5\nf=2\ng=6"), steps=2)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_ngspice_gives_the_corner_frequency_of_a_filter():
    Path("rc.cir").write_text(
        "rc\nv1 in 0 dc 2 ac 1\nr1 in out {x}\nc1 out 0 1n\n.control\nop\nprint v(out)\nac dec 100 1k 1meg\n"
        "meas ac Corner when vdb(out)=-3.0103\nprint corner\nquit\n.endc\n.end\n"
    )
    command = fr.Command(["ngspice", "-b", "deck"], templates={"deck": "rc.cir"})
    assert evaluate(command, ["Corner", "V(out)"]) == pytest.approx((159_155, 2), rel=1e-3)
