import json
import shutil
import socket
import sys
from pathlib import Path

import pytest

import frontrace as fr
from frontrace.cli.targets import read_target
from frontrace.problems.programs.command import programs_log
from frontrace.problems.programs.text import fill, read_results

EXAMPLES = Path(__file__).parents[3] / "examples"


def shell(script, *words, **options):
    return fr.Command(["sh", "-c", script, "sh", *words], **options)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("--x={x} {n} {seed}", "--x=0.30000000000000004 3 7"),
        ("{x:.2f} {n:03d} {flag} {two words}", "0.30 003 true 2"),
        ('{"a": {"b": {n}}}', '{"a": {"b": 3}}'),
        ("{{n}} ${n} { n } {}", "{n} ${n} { n } {}"),
        ("{text}", "{n}; $(reboot)"),
    ],
)
def test_placeholders(text, filled):
    values = {"x": 0.1 + 0.2, "n": 3, "seed": 7, "flag": True, "two words": 2, "text": "{n}; $(reboot)"}
    assert fill(text, values) == filled


@pytest.mark.parametrize(
    ("text", "results"),
    [
        ("step 1\nstep 2\n1.5 -2e3\n\n", [1.5, -2000]),
        ("f,g\r\n1, 2,\r\n", [1, 2]),
        (" 1.5D+02\t.5d0", [150, 0.5]),
        ('log\n{"f": 1, "g": 2}', {"f": 1, "g": 2}),
        ('\ufeff{\n "f": 1\n}', {"f": 1}),
        ("done\nnull", None),
    ],
)
def test_results(text, results):
    assert read_results(text) == results


@pytest.mark.parametrize(
    ("text", "results"),
    [
        ("g,f\n2,1", {"g": 2, "f": 1}),
        ('"G (kg)", "F [s]"\r\n2, 1\r\n', {"g": 2, "f": 1}),
        ("# g (kg)  f\n 8 9\n 2 1", {"g": 2, "f": 1}),
        ("solving for f\ng;f;state\n2,5;1;ok", {"g": 2.5, "f": 1, "state": "ok"}),
        ("g\tf\nNA\t1", {"g": None, "f": 1}),
        ("f,g\n1,", [1, None]),
        ("all done\n1 2", [1, 2]),
        ("f 3\n1 2", [1, 2]),
        ("1 NA", [1, None]),
    ],
)
def test_a_header_gives_the_numbers_their_names(text, results):
    assert read_results(text, ["f", "g"]) == results


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,5;2", "decimal commas"), ("g,f,g\n1,2,3", "two values named 'g'"), ('{"f": 1, "f": 2}', "named 'f'")],
)
def test_doubtful_results_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_results(text, ["f", "g"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_is_filled_in_the_encoding_that_it_was_saved_in(tmp_path, encoding):
    Path("deck.template").write_bytes("T = {x} °C\r\n".encode(encoding))
    (place := tmp_path / "attempt").mkdir()
    shell("echo 1", templates={"deck": "deck.template"}).attempt({"x": 25}, 0, place=place)
    assert (place / "deck").read_bytes() == "T = 25 °C\r\n".encode(encoding)


def test_no_byte_vanishes_from_a_log_or_from_the_cause_of_a_failure(tmp_path):
    (place := tmp_path / "attempt").mkdir()
    failure = shell(r"printf '25\260C \302\265m a\0b'; printf '90\260C' >&2; exit 1").attempt({}, 0, place=place)
    assert programs_log(place).splitlines() == [r"25\xb0C µm a\x00b", r"90\xb0C"]
    assert failure.message.endswith(r"90\xb0C")


def test_results_are_read_below_colours_and_bytes_that_are_not_text():
    assert shell(r"printf '\033[31m25\260C\033[0m\n1.5 2\n'")({}) == [1.5, 2]


def test_values_go_in_by_argument_standard_input_and_template():
    Path("deck.template").write_bytes(b"caf\xe9 {x:.1f}\r\n")
    Path("mesh").mkdir()
    Path("mesh/cells").write_text("12")
    Path("model.py").write_text(
        "import json, sys\n"
        "seen = [sys.argv[1:], json.load(sys.stdin), open('in/deck', 'rb').read().hex(), open('mesh/cells').read()]\n"
        "json.dump(seen, open('out.json', 'w'), indent=1)\n"
    )
    Path("out.json").write_text("left by a run by hand")
    words = [sys.executable, "model.py", "{rule}", "{seed}", "out.json"]
    command = fr.Command(words, templates={"in/deck": "deck.template"}, files=["mesh"], output="out.json")
    rule = "a b; touch 'c' $HOME"
    assert command({"x": 0.25, "rule": rule}, seed=7) == [
        [rule, "7", "out.json"],
        {"x": 0.25, "rule": rule, "seed": 7},
        b"caf\xe9 0.2\r\n".hex(),
        "12",
    ]


@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        ("exit 3", {}, "the program exited with status 3"),
        ("kill -SEGV $$", {}, "the program was killed by signal 11"),
        ("echo converged", {}, "ends with 'converged', which is neither JSON nor numbers"),
        ("true", {}, "the program's output is empty"),
        ("true", {"output": "out.txt"}, "the program wrote no out.txt"),
        ("echo 1 2 3", {}, "returned 3 values, expected 2"),
        ("echo 1 nan", {}, "g is NaN"),
    ],
)
def test_a_failed_attempt_keeps_its_folder_and_reports_its_stderr(inline, plane, script, options, message):
    with pytest.raises(fr.ObjectiveError) as caught:
        inline(plane(shell(f"echo mesh is folded >&2; {script}", **options)), budget=2, run_dir="run")
    kept = Path(str(caught.value).partition(f"kept on {socket.gethostname()}: ")[2].splitlines()[0])
    assert message in str(caught.value)
    assert "stderr:\nmesh is folded" in str(caught.value)
    assert kept.parent == Path("run/attempts").absolute()
    assert (kept / "frontrace.stderr").read_text() == "mesh is folded\n"
    assert set(json.loads((kept / "frontrace.stdin").read_text())) == {"x", "y", "seed"}


def test_a_missing_program_is_named(inline, plane):
    with pytest.raises(fr.ObjectiveError, match=r"cannot be run.*no-such-solver"):
        inline(plane(fr.Command(["no-such-solver"])))


@pytest.mark.parametrize(
    ("args", "options", "message"),
    [
        ("solver --x {x}", {}, "list of words"),
        ([], {}, "args"),
        (["solver", "{sed}"], {}, "unknown placeholder 'sed': did you mean 'seed'"),
        (["solver"], {"templates": {"in": "absent"}}, "no template"),
        (["solver"], {"templates": {"in": "deck"}}, "deck: unknown placeholder 'z'"),
        (["solver"], {"templates": {"../in": "deck"}}, "stays inside"),
        (["solver"], {"output": "/tmp/shared"}, "stays inside"),
        (["solver"], {"files": ["absent"]}, "no file"),
        (["solver"], {"outptu": "a"}, "did you mean 'output'"),
    ],
)
def test_mistakes_are_refused_before_any_run(plane, args, options, message):
    Path("deck").write_text("{x} {z}")
    with pytest.raises(fr.SettingsError, match=message):
        plane(fr.Command(args, **options))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")
def test_the_example_runs_and_a_recorded_seed_repeats_its_evaluation(inline):
    problem, _ = read_target(str(EXAMPLES / "pump/pump.toml"), {})
    result = inline(problem, budget=120, run_dir="run")
    assert len(result.front) > 1
    assert not list(Path("run/attempts").iterdir())
    row = result.evaluations.to_dict("records")[-1]
    again = problem.function({name: row[name] for name in problem.variables}, row["seed"])
    assert again == [row["cost"], row["energy"], row["days_short"]]
