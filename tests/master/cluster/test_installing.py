"""A job's packages, installed by Ray and pip from a local wheel."""

import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

import frontrace as fr

pytestmark = pytest.mark.ray


@pytest.fixture
def _thin_environment(tmp_path_factory, monkeypatch):
    """Ray copies the environment that it runs in, so it gets one that only points to ours."""
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "ours.pth").write_text(f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})")
    monkeypatch.setattr(sys, "executable", str(folder / "bin/python"))


@pytest.mark.usefixtures("_thin_environment")
def test_a_missing_package_is_named_and_can_go_with_the_job(running_head, plane, monkeypatch):
    def model(v):
        import tiny_solver

        return v["x"], tiny_solver.ANSWER

    with zipfile.ZipFile("tiny_solver-1.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tiny_solver.py", "ANSWER = 42")
        wheel.writestr("tiny_solver-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: tiny-solver\nVersion: 1.0\n")
        wheel.writestr("tiny_solver-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr("tiny_solver-1.0.dist-info/RECORD", "")
    Path("requirements.txt").write_text("--no-index\n--find-links .\ntiny-solver==1.0\n")
    monkeypatch.setattr("frontrace.cluster.job._SECONDS_TO_START", 600)
    with running_head("--workers=1"):
        with pytest.warns(UserWarning, match=r"Node \S+ lacks tiny_solver, which the objective imports"):
            job = fr.Client().submit(plane(model), budget=3, algorithm="pmopso", progress=False)
        assert "No module named 'tiny_solver'" in job.wait().error
        with pytest.raises(fr.RunError, match=r"(?s)cannot be installed on .*No matching distribution found for"):
            job.resume(packages=["--no-index", "tiny-solver==2.0"]).result()
        assert job.resume(packages="requirements.txt").result().evaluations.g.tolist() == [42] * 3
