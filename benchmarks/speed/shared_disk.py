"""Reading a large live run through a second mount, and suspending a reader of it. It needs root and bindfs."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import frontrace as fr
from frontrace.master.storage.reader import reading

FRONTRACE = [sys.executable, "-m", "frontrace"]
EVALUATIONS, VARIABLES = 32_000, 200
SUSPENDED = """
import os, pathlib, signal, sys
from frontrace.master.storage.reader import reading
with reading(pathlib.Path(sys.argv[1])):
    print(flush=True)
    os.kill(os.getpid(), signal.SIGSTOP)
"""


def model(v):
    if "SLOW" in os.environ:
        time.sleep(0.25)
    return v["x0"], 1 - v["x0"] + v["x1"]


def count(folder):
    with reading(folder) as reader:
        return reader.count


def export(folder, target):
    began = time.monotonic()
    subprocess.run([*FRONTRACE, "export", folder, target], check=True, capture_output=True)
    return f"{time.monotonic() - began:.1f} s"


def main(held):
    top = Path(held.enter_context(tempfile.TemporaryDirectory()))
    (disk := top / "disk").mkdir()
    (there := top / "there").mkdir()
    subprocess.run(["bindfs", disk, there], check=True)
    held.callback(subprocess.run, ["umount", "--lazy", there])
    problem = fr.Problem(model, {f"x{i}": fr.Real(0, 1) for i in range(VARIABLES)}, {"f": "min", "g": "min"})
    folder = disk / "run"
    fr.optimize(problem, algorithm="nsga2", backend="inline", budget=EVALUATIONS, run_dir=folder, progress=False)
    print(f"the database has {(folder / 'run.db').stat().st_size / 1e6:.0f} MB")

    resume = [*FRONTRACE, "resume", folder, "--budget=99999", "--no-progress"]
    run = subprocess.Popen(resume, env=os.environ | {"SLOW": "1"}, stdout=subprocess.DEVNULL)
    held.callback(run.kill)
    while count(folder) < EVALUATIONS + 4:
        time.sleep(0.5)
    for _ in range(3):
        far, near = (export(each, top / "front.csv") for each in (there / "run", folder))
        print(f"export takes {far} through the second mount, and {near} on the first")

    reader = subprocess.Popen([sys.executable, "-c", SUSPENDED, folder], stdout=subprocess.PIPE)
    held.callback(reader.kill)
    reader.stdout.readline()
    before = count(folder)
    time.sleep(5)
    run.send_signal(signal.SIGTERM)
    status = run.wait(60)
    print(f"with a reader suspended, {count(folder) - before} results came in 5 s, and SIGTERM gave status {status}")


if __name__ == "__main__":
    with ExitStack() as stack:
        main(stack)
