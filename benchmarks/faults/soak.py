"""Give a running cluster random faults, and count what is lost:  python -m benchmarks.faults.soak [FAULTS] [SEED]

A head, two nodes and a client each have their own namespaces, so it needs root, and bindfs for the second mount.
The time to recover runs from a fault's end until the part that it hit has had an evaluation recorded again.
Ctrl-C ends it early, with the figures so far.
"""

import os
import random
import signal
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import frontrace as fr
from frontrace.master.storage.database import connect_to_read
from tests.lan import Lan, obstacle, until

WEIGHTS = {
    "worker killed": 8,
    "master killed": 4,
    "service killed": 2,
    "node killed": 2,
    "head killed": 1,
    "sick node": 4,
    "outage": 3,
    "worker paused": 3,
    "master paused": 2,
    "full disk": 2,
    "second mount": 3,
    "lacking node": 3,
    "leaking worker": 3,
    "stopped reader": 3,
}
TITLES = {"worker": "ray::Worker", "master": "ray::ClusterMaster", "service": "ray::Service", "node": "", "head": ""}
JOIN = ["frontrace", "cluster", "join", "head:6379", "--workers=1"]
TIMEOUT = 3
MODEL = """
import os, time
import frontrace as fr

leaked = []

def model(v, rng):
    if os.path.exists("/srv/sick"):
        raise OSError("no licence")
    if v["y"] > 0.8:
        raise ValueError("no convergence")
    if v["x"] > 0.6 and os.path.exists("/srv/lacking"):
        print("failed", file=open("/srv/calls", "a"))
        import solver_that_is_not_there
    if os.path.exists("/srv/leaking"):
        leaked.append(6)
    if sum(leaked) + 240 * v["x"] > 260:  # Megabytes, as under a limit on the address space.
        print("failed", file=open("/srv/calls", "a"))
        raise MemoryError
    with open("/srv/calls", "a") as log:
        print("began", file=log, flush=True)
        time.sleep(0.2)
        print("returned", file=log)
    return v["x"], 1 - v["x"] + v["y"] + rng.normal(0, 0.05)

problem = fr.Problem(model, {"x": fr.Real(0, 1), "y": fr.Real(0, 1)}, {"f": "min", "g": "min"})
"""
READER = """
import os, signal, sys
from pathlib import Path
from frontrace.master.storage.reader import reading

with reading(Path(sys.argv[1])) as reader:
    next(rows := iter(reader.rows()))
    os.kill(os.getpid(), signal.SIGSTOP)
"""


class Soak:
    def __init__(self, lan, disk, second_mount, rng):
        self.head, *self.nodes, self.laptop = lan.machines.values()
        self.head_command = ["frontrace", "cluster", "head", "--host=head", f"--runs={disk}", "--workers=0"]
        self.head.start(*self.head_command)
        until(lambda: "Head ready" in self.head.log)
        for node in self.nodes:
            node.start(*JOIN)
        (self.laptop.home / "model.py").write_text(MODEL)
        flags = ["--address=head", "--budget=100000", f"--timeout={TIMEOUT}"]
        self.id = self.laptop.run("frontrace", "submit", "model.py:problem", *flags).stdout.strip()
        self.folder, self.elsewhere, self.rng = disk / self.id, second_mount / self.id, rng
        self.seen, self.shortfall = set(), 0
        self.await_work(self.nodes)

    def ask(self, method):
        return self.laptop.evaluate(f"fr.Client('head').job({self.id!r}).{method}.to_json()")

    def query(self, statement, *values):
        """Straight from the head's disk, which is the truth whatever is running."""
        with connect_to_read(self.folder) as connection:
            return connection.execute(statement, values).fetchall()

    def rows(self):
        return self.query("SELECT evaluation, seed, variables, outputs, failure FROM evaluations")

    def await_work(self, nodes, *, joined_after=-1):
        """Until each of these nodes has had a new evaluation recorded, by a worker that joined after that moment."""
        ((last,),) = self.query("SELECT coalesce(max(position), 0) FROM evaluations")
        statement = """SELECT DISTINCT host FROM shifts JOIN evaluations USING (worker)
                       WHERE position > ? AND joined > ? AND start >= joined AND left IS NULL"""
        until(lambda: {(node.name,) for node in nodes} <= {*self.query(statement, last, joined_after)})

    def strike(self, kind):
        """Cause a fault and end it, and return the seconds to recover."""
        self.seen |= set(self.rows())
        ((latest,),) = self.query("SELECT max(joined) FROM shifts")
        reported, node = self.ask("status()")["evaluations"], self.rng.choice(self.nodes)
        part, _, action = kind.partition(" ")
        machine = node if part in ("worker", "node", "sick", "lacking", "leaking") else self.head
        if action == "killed":
            assert until(lambda: machine.kill(TITLES[part]))
        elif action == "paused":
            self.pause(until(lambda: machine.processes(TITLES[part])))
        elif part in ("sick", "outage"):
            self.sicken([node] if part == "sick" else self.nodes)
        elif part in ("lacking", "leaking"):
            self.impair(node, part)
        elif part == "stopped":
            self.stop_a_reader()
        else:
            self.fill_the_disk() if part == "full" else self.read_elsewhere()
        began = time.monotonic()
        self.shortfall += max(reported - len(self.rows()), 0)
        if part in ("node", "head"):
            machine.start(*self.head_command if part == "head" else JOIN)
        if part == "service":  # The job does not notice, so what recovers is the answer to a client.
            self.ask("status()")
        else:
            self.await_work(
                [node] if machine is node else self.nodes, joined_after=latest if action == "killed" else -1
            )
        return time.monotonic() - began

    def pause(self, processes):
        """For up to twice the time-out."""
        for sent, seconds in ((signal.SIGSTOP, self.rng.uniform(0.5, 2 * TIMEOUT)), (signal.SIGCONT, 0)):
            for pid in processes:
                with suppress(ProcessLookupError):
                    os.kill(pid, sent)
            time.sleep(seconds)

    def sicken(self, nodes):
        """Every call on these nodes fails, until `status` says that they are set aside."""
        for node in nodes:
            (node.home / "sick").touch()
        names = {node.name for node in nodes}
        until(lambda: names == {each["host"] for each in self.ask("status()")["workers"] if each["set_aside"]})
        for node in nodes:
            (node.home / "sick").unlink()

    def impair(self, node, how):
        """Some designs fail on this node, or fail once its process has leaked, while 20 more are recorded."""
        (node.home / how).touch()
        enough = len(self.rows()) + 20
        until(lambda: len(self.rows()) >= enough)
        (node.home / how).unlink()

    def stop_a_reader(self):
        """The job must go on while a process on the head is suspended in the middle of a read."""
        with subprocess.Popen([sys.executable, "-c", READER, self.folder]) as reader:
            try:
                assert os.WIFSTOPPED(os.waitpid(reader.pid, os.WUNTRACED)[1])
                self.await_work(self.nodes)
            finally:
                reader.kill()

    def fill_the_disk(self):
        """Until the job stops with that cause. Its user then makes room and resumes it."""
        filler = self.folder.with_name("filler")
        with suppress(OSError), filler.open("wb", buffering=0) as file:
            while True:
                file.write(bytes(2**20))
        error = until(lambda: self.ask("status()")["error"])
        assert "disk is full" in error or "No space left" in error, error
        filler.unlink()
        self.ask("resume().status()")

    def read_elsewhere(self):
        """Load the run again and again through a mount that shares no locks, and try to write to it there."""
        counts = [len(fr.load(self.elsewhere).log) for _ in range(5)]
        assert counts == sorted(counts), counts
        try:
            fr.resume(self.elsewhere, progress=False)
        except fr.RunError as error:
            if "in use by another process" in str(error):
                return
            raise
        raise AssertionError("a second writer was let in")


def mounted(stack, place, *command):
    place.mkdir()
    subprocess.run([*command, place], check=True)
    stack.callback(subprocess.run, ["umount", "--lazy", place], check=True)
    return place


def main(faults=200, seed=1):
    rng, times = random.Random(seed), defaultdict(list)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        disk = mounted(stack, folder / "disk", "mount", "-t", "tmpfs", "-o", "size=64m", "none")
        second_mount = mounted(stack, folder / "elsewhere", "bindfs", disk)
        lan = stack.enter_context(closing(Lan(folder / "lan", ["head", "one", "two", "laptop"])))
        soak = Soak(lan, disk, second_mount, rng)
        for number, kind in enumerate(rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=faults), 1):
            time.sleep(rng.uniform(0, 1))
            try:
                times[kind].append(soak.strike(kind))
            except KeyboardInterrupt:
                faults = number - 1
                break
            except Exception:
                print(f"{number}. {kind}: the job stands at {soak.ask('status()')}", file=sys.stderr)
                raise
            print(f"{number}. {kind}: {times[kind][-1]:.1f} s", file=sys.stderr, flush=True)
        soak.ask("cancel()")
        rows = soak.rows()
        calls = [line for node in soak.nodes for line in (node.home / "calls").read_text().split()]

    lost = soak.shortfall + len(soak.seen - set(rows))
    twice = len(rows) - len({seed for _, seed, *_ in rows})
    failed = [(struct.unpack("<2d", variables)[1], failure) for _, _, variables, _, failure in rows if failure]
    wrongly = [failure for y, failure in failed if y <= 0.8 or "no convergence" not in failure]
    blamed = len(wrongly)
    print(*wrongly, sep="\n", file=sys.stderr)
    returned, began = (calls.count(word) - (len(rows) - len(failed)) for word in ("returned", "began"))
    print(f"{faults} faults; {len(rows)} evaluations recorded, {lost} lost, {twice} recorded twice")
    print(f"{len(failed)} failed, of which {blamed} for a machine's fault: {blamed / len(rows):.1%} of the budget")
    print(
        f"{returned} further calls ran to their end ({returned / len(rows):.1%}), and {began - returned} were cut short"
    )
    wasted = (began + calls.count("failed")) / (calls.count("began") + calls.count("failed"))
    print(
        f"{calls.count('failed')} met a lack or a leak; in all, {wasted:.1%} of the calls that began work were wasted"
    )
    print("| fault | times | median to recover | longest |\n|---|---|---|---|")
    for kind in filter(times.get, WEIGHTS):
        print(f"| {kind} | {len(times[kind])} | {statistics.median(times[kind]):.1f} s | {max(times[kind]):.1f} s |")
    return bool(lost or twice or blamed or wasted > 0.05)


if __name__ == "__main__":
    sys.exit(obstacle() or main(*map(int, sys.argv[1:])))
