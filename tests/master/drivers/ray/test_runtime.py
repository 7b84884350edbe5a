"""Which releases of Ray are used, which are refused, and what is said when there is none or it does not start."""

import re
import resource
import sys
import tomllib
from pathlib import Path
from unittest.mock import Mock

import pytest
from packaging.requirements import Requirement

import frontrace as fr
from frontrace.master.drivers.ray import runtime
from frontrace.master.drivers.ray.errors import not_installed
from frontrace.master.storage import metadata

ROOT = Path(__file__).parents[4]


@pytest.fixture
def ray(monkeypatch):
    ray = pytest.importorskip("ray")
    monkeypatch.setenv("RAY_ADDRESS", "local")
    monkeypatch.setattr(ray, "init", lambda **_: pytest.fail("Ray was started"))
    return ray


def requirement():
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    return next(each for each in needs if each.name == "ray")


def test_pip_offers_the_releases_that_are_tested():
    assert tuple(requirement().specifier.filter(f"2.{minor}" for minor in range(200))) == runtime.TESTED_RELEASES


@pytest.mark.parametrize(
    ("system", "machine", "python", "has_wheel"),
    [
        ("linux", "x86_64", "3.11", True),
        ("linux", "aarch64", "3.14", True),
        ("darwin", "arm64", "3.12", True),
        ("win32", "AMD64", "3.13", True),
        ("darwin", "x86_64", "3.12", False),
        ("linux", "ppc64le", "3.12", False),
        ("win32", "ARM64", "3.12", False),
        ("linux", "x86_64", "3.15", False),
    ],
)
def test_pip_asks_for_ray_only_where_it_has_a_wheel(system, machine, python, has_wheel):
    place = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert requirement().marker.evaluate(place) == has_wheel


def test_without_ray_a_run_says_what_to_do_and_that_works(monkeypatch, plane, swarm):
    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.setattr(metadata, "_PACKAGES", ("numpy", "not-installed"))
    with pytest.raises(fr.RunError, match=r'Ray is not installed.*backend="inline"'):
        fr.optimize(plane(), run_dir="run")
    assert len(swarm(plane(), run_dir="run", budget=20).front) > 0


def test_a_failure_to_install_that_is_not_pip_s_has_no_traceback():
    frames = "Traceback (most recent call last):\n  File 'pip.py'\n    raise\n"
    error = Exception(f"Failed.\n{frames}KeyError: 1\n\nDuring that:\n\n{frames}OSError: No space left\non device\n")
    assert str(not_installed(error, "b")) == "the packages cannot be installed on b:\nOSError: No space left\non device"


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (Exception("The current node timed out during startup. This could happen"), r"startup\)\. Try again"),
        (RuntimeError("Failed to start GCS.  Last 50 lines of error files:\n..."), r"GCS\)\. Try again"),
        (OSError(24, "Too many open files"), "ulimit -n"),
    ],
)
def test_a_start_that_fails_gives_the_cause_and_a_next_step(ray, monkeypatch, error, words):
    monkeypatch.setattr(ray, "init", Mock(side_effect=error))
    with pytest.raises(fr.RunError, match=f"Ray did not start: .*{words}"), runtime.local_ray():
        pass


def test_too_low_a_limit_on_open_files_is_refused(ray, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (64, 64))
    node = runtime.node("127.0.0.1", ("127.0.0.1", 1), is_head=True, resources={})
    with pytest.raises(fr.RunError, match=r"the limit here is 64.*ulimit -n"), node:
        pass


def test_an_untested_release_is_not_started(ray, monkeypatch):
    monkeypatch.setattr(ray, "__version__", "2.57.1")
    with pytest.raises(fr.RunError, match=r"Ray 2\.57\.1 .* outside"), runtime.local_ray():
        pass
    with pytest.raises(fr.RunError, match=r"Ray 2\.57\.1"), runtime.node("", ("", 1), is_head=True, resources={}):
        pass


def test_a_ray_that_lacks_a_private_part_is_refused_by_its_name(ray, monkeypatch):
    monkeypatch.delattr(ray._private.node.Node, "start_api_server")
    with pytest.raises(fr.RunError, match=r"has no _private\.node\.Node\.start_api_server"), runtime.local_ray():
        pass


def test_one_file_uses_the_private_parts():
    files = Path(fr.__file__).parent.rglob("*.py")
    users = [path.name for path in files if re.search(r"\._(private|raylet)\b", path.read_text("utf-8"))]
    assert users == ["runtime.py"]
