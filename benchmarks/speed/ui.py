"""What `frontrace ui` and a report cost: opening a long run, an open page beside a live run, and fitting models.

A busy machine inflates times by the clock, but hardly those in CPU seconds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy import stats

import frontrace as fr
from tests.pages import Page, chromium, served

QUIET = {"backend": "inline", "seed": 1, "progress": False, "algorithm": "nsga2"}
LIVE = """import sys, time, frontrace as fr
finished = open(sys.argv[1] + ".times", "w", buffering=1)
def function(v, rng):
    time.sleep(0.02)
    print(time.time(), file=finished)
    return rng.normal((v["x"], 1 - v["x"] + v["y"]), 0.05)
problem = fr.Problem(function, dict.fromkeys("xy", fr.Real(0, 1)), dict.fromkeys("fg", "min"))
fr.optimize(problem, budget=10**6, algorithm="nsga2", backend="inline", seed=1, progress=False, run_dir=sys.argv[1])"""
PAINTED = "requestAnimationFrame(() => setTimeout(arguments[0]))"
REDRAWN = """const done = arguments[0], old = one("main");
new MutationObserver(() => old.isConnected || setTimeout(done, 1500)).observe(document.body, { childList: true })"""


def cpu_seconds(root):
    """Of a process and all below it."""
    table = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        table[int(path.parent.name)] = int(fields[1]), sum(map(int, fields[11:15]))

    def ticks(pid):
        return table[pid][1] + sum(ticks(child) for child, (parent, _) in table.items() if parent == pid)

    return ticks(root) / os.sysconf("SC_CLK_TCK")


def spread(values, form):
    return f"{np.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def long_run(folder, repeats):
    """Each time with a new server, so that neither it nor the browser has anything cached."""
    if not (folder / "long").exists():
        fr.optimize(
            fr.builtin("zdt1", variables=10, noise="gaussian"), budget=100_000, run_dir=folder / "long", **QUIET
        )
    times = []
    with chromium() as browser:
        for _ in range(repeats):
            with served(folder) as site:
                page = Page(browser, site.address(""))
                time.sleep(3)  # A user reads the list.
                link, processes = (
                    browser.find_element("link text", "long"),
                    (site.process.pid, browser.service.process.pid),
                )
                before = [*map(cpu_seconds, processes), time.monotonic()]
                link.click()
                browser.execute_async_script(PAINTED)
                times.append(np.subtract([*map(cpu_seconds, processes), time.monotonic()], before))
                assert page.all(".card.suggested")
                assert page.all("#front .point")
                browser.get("about:blank")
    print(f"from the click to the drawn page, with a load of {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores:")
    for label, values in zip(("CPU in the server", "CPU in the browser", "the clock"), np.array(times).T, strict=True):
        print(f"  {label}: {spread(values, '.1f')} s")


def live(folder, repeats):
    """Two like runs go at once, and the page turns from one to the other, so that the machine's load cancels out.

    So does the CPU that the page takes from both, which is therefore measured apart. A turn ends just after a redraw.
    """
    names, turns = ("a", "b"), []
    with chromium() as browser, served(folder) as site, ExitStack() as runs:
        for name in names:
            run = runs.enter_context(subprocess.Popen([sys.executable, "-c", LIVE, name], cwd=folder))
            runs.callback(run.kill)
        while site.get("").count(">running<") < len(names):
            time.sleep(2)
        time.sleep(30)
        browser.set_script_timeout(600)
        browser.command_executor.client_config.timeout = 600
        processes = site.process.pid, browser.service.process.pid
        for watched, other in [names, names[::-1]] * repeats:
            Page(browser, site.address("run", run=watched))
            browser.execute_async_script(REDRAWN)
            began, before = time.time(), list(map(cpu_seconds, processes))
            browser.execute_async_script(REDRAWN)
            ended, used = time.time(), np.subtract(list(map(cpu_seconds, processes)), before)
            done = [
                np.ptp(np.searchsorted(np.loadtxt(folder / f"{name}.times"), [began, ended]))
                for name in (watched, other)
            ]
            turns.append([1 - done[0] / done[1], *used / (ended - began), ended - began])
    slowed, server, chrome, seconds = np.array(turns).T
    slowed = slowed.reshape(-1, 2).mean(axis=1)  # If one run is the faster anyway, that cancels in each pair of turns.
    low, high = stats.t.interval(0.95, repeats - 1, slowed.mean(), stats.sem(slowed))
    print(f"the watched run is slower by {slowed.mean():.2%} (95% interval: {low:.2%} to {high:.2%})")
    print(f"of one core, the server takes {spread(server, '.1%')}, and the browser {spread(chrome, '.1%')}")
    print(f"of all {os.cpu_count()} cores, both take {spread((server + chrome) / os.cpu_count(), '.1%')}")
    print(f"seconds between redraws: {spread(seconds, '.0f')}")


def models(folder, repeats):
    """Each time from a new `fr.load`. The long run counts only if `long` has kept one in this folder."""
    starter = Path(__file__).parents[2] / "examples/clinic.toml"
    if not (folder / "starter").exists():
        command = ["frontrace", "run", starter, "--backend", "inline", "--run-dir", folder / "starter", "--no-progress"]
        subprocess.run([sys.executable, "-m", *command], check=True, stdout=subprocess.DEVNULL)
    if not (folder / "eight").exists():
        problem = fr.builtin("dtlz2", objectives=8, variables=12, noise="gaussian")
        fr.optimize(problem, budget=2000, run_dir=folder / "eight", **QUIET)
    for name in filter(lambda name: (folder / name).exists(), ("starter", "eight", "long")):
        times = []
        for _ in range(repeats):
            began, result = time.process_time(), fr.load(folder / name)
            result.importance()
            fitted = time.process_time()
            result.report(folder / f"{name}.html")
            times.append((fitted - began, time.process_time() - began))
        importance, report = (spread(each, ".1f") for each in np.array(times).T)
        print(f"{name}: CPU seconds for importance {importance}, and for the whole report {report}")


if __name__ == "__main__":
    parts = {"long": long_run, "live": live, "models": models}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="a folder in which finished runs are kept for the next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep if options.keep and options.part != "live" else Path(scratch)
        parts[options.part](folder, options.repeats)
