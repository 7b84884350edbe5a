"""Speed and scale, with each peer and the product run in turn. Use a quiet machine.

python -m benchmarks.speed.run [ROW ...] [--repeats N]
"""

import argparse
import contextlib
import tempfile

from benchmarks.speed import inline, on_ray

ROWS = {
    "capacity": on_ray.capacity,
    "stopping": on_ray.stopping,
    "short": on_ray.short,
    "saturated": on_ray.saturated,
    "hundred": on_ray.hundred,
    "large": on_ray.large,
    "constraints": on_ray.constraints,
    "ray": on_ray.instant,
    "start": on_ray.start,
    "inline": inline.instant,
    "sooner": inline.sooner,
    "scale": inline.scale,
    "logs": inline.logs,
    "workers": inline.many_workers,
    "stale": inline.stale,
    "sizing": inline.sizing,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for name in set(arguments.rows) - set(ROWS):
        parser.error(f"unknown row {name}")
    for name in arguments.rows or ROWS:
        print(f"\n{name}: {ROWS[name].__doc__.splitlines()[0]}", flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            ROWS[name](arguments.repeats)


if __name__ == "__main__":
    main()
