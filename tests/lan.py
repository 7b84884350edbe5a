"""Machines on one private network, made of Linux namespaces, for the soak and the tests. It needs root.

Each has its own address, name, processes and files (/srv, its home), and none has a route out. All of it ends
with the process that made it.
"""

import json
import os
import secrets
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

_NAMESPACES = ["--net", "--uts", "--mount", "--pid"]
_SET_UP = """
set -e
hostname "$1"
ip link set lo up
mount --bind "$2/$1" /srv
mount --bind "$2/hosts" /etc/hosts
for private in "$2" /run /dev/shm; do mount -t tmpfs none "$private"; done
mkdir /run/secrets
echo "$3" > /run/secrets/token
echo ready
read
"""
_INTERPRETER = """
import json, sys
import frontrace as fr
for line in sys.stdin:
    print(json.dumps(eval(line)), flush=True)
"""


def obstacle():
    """Why there can be no such network here, or None."""
    if any(Path(path).resolve().is_relative_to("/srv") for path in (sys.prefix, __file__)):
        return "this checkout is under /srv, which each machine replaces"
    trial = "mount -t tmpfs none /srv && ip link add type bridge && ip link add type veth"
    try:
        done = subprocess.run(["unshare", *_NAMESPACES, "--fork", "sh", "-c", trial], capture_output=True, text=True)
    except OSError as error:
        return f"needs Linux namespaces: {error}"
    return f"needs root, namespaces and iproute2: {done.stderr.strip()}" if done.returncode else None


def until(condition, seconds=180):
    """The first true value of `condition`. The limit is there only to end a test that hangs."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"line {condition.__code__.co_firstlineno} of {condition.__code__.co_filename}")
        time.sleep(0.2)
    return value


def exit_status(process):
    until(lambda: process.poll() is not None)
    return process.returncode


class Lan:
    def __init__(self, folder, names):
        self.token = secrets.token_hex(16)
        ips = {name: f"10.77.0.{number}" for number, name in enumerate(["switch", *names], 1)}
        folder.mkdir(exist_ok=True)
        (folder / "hosts").write_text("127.0.0.1 localhost\n" + "".join(f"{ip} {name}\n" for name, ip in ips.items()))
        self.switch = Machine(self, folder, "switch", ips["switch"])
        self.switch.configure("link add name bridge0 type bridge", "link set bridge0 up")
        self.machines = {name: Machine(self, folder, name, ips[name]) for name in names}
        for name, machine in self.machines.items():
            cable = f"link add name to-{name} type veth peer name eth0 netns /proc/self/fd/0"
            with Path(f"/proc/{machine.init}/ns/net").open() as namespace:
                self.switch.run("ip", *cable.split(), stdin=namespace).check_returncode()
            self.switch.configure(f"link set to-{name} master bridge0 up")
            machine.configure(f"address add {machine.ip}/24 dev eth0", "link set eth0 up")

    def __getitem__(self, name):
        return self.machines[name]

    def close(self):
        for machine in (*self.machines.values(), self.switch):
            machine.close()


class Machine:
    def __init__(self, lan, folder, name, ip):
        self.name, self.ip, self.home = name, ip, folder / name
        self.home.mkdir()
        self._lan = lan
        self._started = []
        self._interpreter = None
        command = ["unshare", *_NAMESPACES, "--fork", "--mount-proc", "bash", "-c", _SET_UP, "-", name, folder]
        self._holder = subprocess.Popen([*command, lan.token], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        if not self._holder.stdout.readline():
            raise OSError(f"cannot set up {name}")
        self._namespace = Path(f"/proc/{self._holder.pid}/ns/pid_for_children").readlink()
        (self.init,) = self._everything()

    def start(self, *command, env=(), **options):
        """Start a command, whose output goes to `log` unless told otherwise."""
        own = {
            "HOME": "/srv",
            "TMPDIR": "/dev/shm",
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "RAY_AUTH_TOKEN_PATH": "/run/secrets/token",
            "OPENBLAS_NUM_THREADS": "1",
        }
        inside = ["nsenter", f"--target={self.init}", *_NAMESPACES, "env", "--chdir=/srv", *command]
        with (self.home / ".log").open("a") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            process = subprocess.Popen(inside, env=own | dict(env), text=True, **streams | options)
        self._started.append(process)
        return process

    def run(self, *command, **options):
        process = self.start(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)
        output, errors = process.communicate(timeout=180)
        return subprocess.CompletedProcess(command, process.returncode, output, errors)

    def evaluate(self, expression):
        """The value of a Python expression here, in one lasting interpreter that has imported frontrace as fr."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._interpreter = self._interpreter or self.start("python", "-c", _INTERPRETER, **pipes)
        print(expression, file=self._interpreter.stdin, flush=True)
        if not (answer := self._interpreter.stdout.readline()):
            raise RuntimeError(self.log)
        return json.loads(answer)

    def configure(self, *settings):
        for setting in settings:
            self.run("ip", *setting.split()).check_returncode()

    @property
    def log(self):
        return (self.home / ".log").read_text()

    def processes(self, title=""):
        """The ids, as seen from outside, of its living processes whose command line has these words."""
        found = []
        for pid in self._everything():
            with suppress(OSError):
                line = Path(f"/proc/{pid}/cmdline").read_text().replace("\0", " ")
                if line and title in line and pid != self.init:
                    found.append(pid)
        return found

    def kill(self, title=""):
        """SIGKILL these processes. With no title, it is as if the power had failed."""
        victims = self.processes(title)
        for pid in victims:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        if victims and not title:
            self.kill()
        return victims

    def plug(self, *, connected):
        """Connect it to the switch, or cut it off without its being told."""
        self._lan.switch.configure(f"link set to-{self.name} {'master bridge0' if connected else 'nomaster'}")

    def close(self):
        self._holder.communicate(timeout=60)
        for process in self._started:
            process.kill()
            process.communicate()

    def _everything(self):
        found = []
        for link in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if (link / "ns/pid").readlink() == self._namespace:
                    found.append(int(link.name))
        return found
