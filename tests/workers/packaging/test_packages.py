"""Which packages an objective needs: as the user lists them, and as they are found in its code."""

import os
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp
from typer.testing import CliRunner

import frontrace as fr
from frontrace.cli import app
from frontrace.cli.targets import read_target
from frontrace.master.core.options import Options
from frontrace.workers.packaging.packages import differences, packages_of


def test_imports_are_found_wherever_the_function_makes_them():
    def helper():
        import a_sibling
        import no_such_solver.parts
        import yaml

        from . import relative

        return a_sibling, no_such_solver, yaml, relative

    found = packages_of(lambda x: (np.sum(x), logsumexp(x), os.sep, fr.Real, helper()), sent={"a_sibling"})
    expected = {"numpy": "numpy", "scipy": "scipy", "yaml": "PyYAML"}
    assert found == {module: (name, version(name)) for module, name in expected.items()} | {"no_such_solver": None}


def test_only_what_is_missing_or_in_another_version_is_a_difference():
    theirs = {"numpy": ("numpy", "0.1"), "scipy": ("scipy", version("scipy")), "gone": ("Gone", "2"), "lost": None}
    assert differences(theirs) == [f"has numpy {version('numpy')}, not 0.1", "lacks Gone 2", "lacks lost"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_requirements_file_is_read_as_pip_reads_it(encoding):
    Path("job/more").mkdir(parents=True)
    text = "# für\r\nsimpy==4.1.1 \\\r\n --hash=sha256:ab  # why\r\n\r\n--no-index\r\n-r more/base.txt\r\n"
    Path("job/requirements.txt").write_text(text, encoding, newline="")
    Path("job/more/base.txt").write_text("-r ../requirements.txt\n--find-links='my wheels'\n./a-1-py3-none-any.whl")
    Path("job/job.toml").write_text('problem = "zdt1"\npackages = "requirements.txt"')
    more = Path("job/more").resolve().as_uri()
    lines = (
        "simpy==4.1.1  --hash=sha256:ab",
        "--no-index",
        f"--find-links {more}/my%20wheels",
        f"{more}/a-1-py3-none-any.whl",
    )
    for given in (
        "job/requirements.txt",
        Path("job/requirements.txt"),
        lines,
        read_target("job/job.toml", {})[1]["packages"],
    ):
        assert Options(packages=given).packages == lines


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("--no-index -f wheels --pre", "--no-index -f {url}/wheels --pre"),
        ("-e .", "-e {url}"),
        ("libs/solver[fast]", "{path}/libs/solver[fast]"),
        ("a-1-py3-none-any.whl;os_name=='posix'", "{url}/a-1-py3-none-any.whl ; os_name=='posix'"),
        ("wheels/a-1.tar.gz --hash=sha256:ab", "{url}/wheels/a-1.tar.gz --hash=sha256:ab"),
        ("# from C:\\wheels\\\nsimpy", "simpy"),
        ("ruamel.yaml", "ruamel.yaml"),
        ("-f ${{WHEELS}}", "-f ${{WHEELS}}"),
        ("-r https://localhost/r.txt", "-r https://localhost/r.txt"),
    ],
)
def test_each_line_means_the_same_in_any_folder(text, meaning):
    Path("solver.reqs").write_text(text.format())
    lines = (meaning.format(url=Path.cwd().as_uri(), path=Path.cwd()),)
    assert Options(packages="solver.reqs").packages == Options(packages=lines).packages == lines


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("gone.lock", "there is no file"),
        (["simpy=4"], "'simpy=4' is not a requirement"),
        ({"simpy": 4}, "should be a list"),
    ],
)
def test_what_pip_could_not_read_is_refused_at_once(given, cause):
    with pytest.raises(fr.SettingsError, match=f"packages: {cause}"):
        Options(packages=given)


def test_the_flag_can_be_repeated_and_the_report_shows_no_password():
    packages = ["-i https://me:s3cr3t@localhost/simple", "simpy"]
    command = ["run", "zdt1", "--backend=inline", "--algorithm=nsga2", "--budget=3", "--run-dir=run"]
    CliRunner().invoke(app, [*command, *(f"--packages={each}" for each in packages)], catch_exceptions=False)
    result = fr.load("run")
    assert list(result.settings["options"]["packages"]) == packages
    report = result.report().read_text()
    assert ("***@localhost/simple" in report, "s3cr3t" in report) == (True, False)
