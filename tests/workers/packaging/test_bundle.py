import io
import os
import zipfile
from pathlib import Path

import pytest

import frontrace as fr
from frontrace.workers.packaging.bundle import pack


def sent(problem):
    names = zipfile.ZipFile(io.BytesIO(pack(problem))).namelist()
    return {name.removeprefix("home/") for name in names if name.startswith("home/") and not name.endswith("/")}


def write(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("text")


def test_secrets_environments_and_runs_stay_behind_however_they_are_reached(plane):
    write("job/sim", "job/data/a b.csv", "job/data/big.log", "job/out/1", "job/data/out/2", "tables/t.csv")
    write("job/.env", "job/data/.env.local", "job/prod.env", "job/.git/config", "job/runs/old/run.db", ".ssh/key")
    write("job/any-name/pyvenv.cfg", "job/any-name/lib/x.py", "job/conda/conda-meta/history")
    links = {"settings": ".env", "key": "../.ssh/key", "lib": "any-name/lib", "loop": ".", "up": "..", "gone": "none"}
    for name, target in (links | {"tables": "../tables"}).items():
        Path("job", name).symlink_to(target)
    os.mkfifo("job/pipe")
    Path("job/.frontraceignore").write_text("# Outputs\n*.log\n/out/\n")
    assert sent(plane(fr.Command(["./sim"], folder="job"))) == {"sim", "data/a b.csv", "data/out/2", "tables/t.csv"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_ignore_file_is_read_however_it_was_saved(plane, encoding):
    write("job/sim", "job/big.log")
    Path("job/.frontraceignore").write_bytes("*.log\r\n# Größe\r\n".encode(encoding))
    assert sent(plane(fr.Command(["./sim"], folder="job"))) == {"sim"}


def test_a_built_in_problem_takes_nothing_from_the_working_folder():
    write("diary.txt")
    assert sent(fr.builtin("zdt1")) == set()


def test_too_much_is_refused_by_naming_the_largest_file(plane):
    with Path("dump.bin").open("wb") as file:
        file.truncate(200 * 2**20)
    with pytest.raises(fr.SettingsError, match=r"dump\.bin.*\.frontraceignore"):
        sent(plane(fr.Command(["sim"])))
