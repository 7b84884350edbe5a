"""Windows and macOS, as far as Linux can stand in for them."""

import io
import pickletools
import sys
import zipfile
from pathlib import Path, PureWindowsPath

import pytest
from laptops.pretending import run_checks

import frontrace as fr
from frontrace.master.storage.files import uri_of
from frontrace.problems.programs.process import failure_of
from frontrace.workers.packaging.bundle import pack

only_on_linux = pytest.mark.skipif(sys.platform != "linux", reason="run checks.py itself here")


@only_on_linux
@pytest.mark.ray
def test_without_the_names_that_windows_lacks():
    run_checks("win32", "not cluster")


@only_on_linux
@pytest.mark.slow
def test_without_the_names_that_macos_lacks():
    run_checks("darwin", "inline or kill")


@pytest.mark.parametrize(
    ("path", "uri"),
    [(r"C:\my runs\#1\run.db", "file:///C:/my%20runs/%231/run.db"), (r"\\nas\lab\run.db", "file:////nas/lab/run.db")],
)
def test_sqlite_is_given_no_host_in_a_uri(path, uri):
    assert uri_of(PureWindowsPath(path)) == uri


def test_an_access_violation_is_a_crash_and_a_status_of_minus_one_is_not():
    assert (failure_of(0xC0000005).kind, failure_of(0xFFFFFFFF).kind) == ("crash", "exception")


def test_results_that_powershell_wrote_are_read():
    script = "open('out.txt', 'w', encoding='utf-16').write('solving\\r\\n1.5 2\\r\\n')"
    assert fr.Command([sys.executable, "-c", script], output="out.txt")({}) == [1.5, 2]


def test_a_bundle_names_no_class_of_path_that_only_one_system_has(plane):
    data = Path("data", "x.csv")
    pickled = zipfile.ZipFile(io.BytesIO(pack(plane(lambda _: data), Path()))).read("problem.pickle")
    texts = {argument for _, argument, _ in pickletools.genops(pickled) if isinstance(argument, str)}
    assert "data/x.csv" in texts
    assert not texts & {"PosixPath", "WindowsPath"}
