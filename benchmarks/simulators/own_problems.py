"""Four simulators in NumPy: a production line, traffic signals, a trained model and a help desk."""

import numpy as np

import frontrace as fr
from benchmarks.simulators.simulator import Simulator, streams


def _queue(arrivals, capacity):
    """The length of a queue after each step of the last axis: Lindley's recursion, in closed form."""
    net = np.cumsum(arrivals - capacity, axis=-1)
    return net - np.minimum(np.minimum.accumulate(net, axis=-1), 0)


STEPS, WEAR = 60, np.array([0.012, 0.025, 0.01, 0.018])


def _line_draws(seed):
    failures, repairs, wrecks = streams(seed, 3)
    shape = STEPS, len(WEAR)
    wrecked = wrecks.random(shape) < 0.03
    return failures.random(shape), (np.ceil(repairs.exponential(3, shape)) + 30 * wrecked).astype(np.int16), wrecked


def _line(x, luck, repair, wrecked):
    """Four machines in series break more often when run fast. One breakdown in 33 is long and dear."""
    speed, room = np.array([x[f"speed{i}"] for i in range(4)]), np.array([x[f"buffer{i}"] for i in range(3)])
    fails, clock = luck < WEAR * speed**2, np.arange(STEPS, dtype=np.int16)[:, None]
    running = np.maximum.accumulate(fails * (clock + repair), axis=1) <= clock
    # A buffer also holds what the next machine takes in one step, so that a line without buffers still flows.
    size, stock, made = (room + 2 * speed[1:])[:, None], np.zeros((3, len(luck))), 0
    for flow in np.ascontiguousarray(running.transpose(1, 2, 0)) * speed[:, None]:
        np.minimum(flow[1:], stock, out=flow[1:])
        np.minimum(flow[:-1], size - stock, out=flow[:-1])
        stock += flow[:-1] - flow[1:]
        made = made + flow[-1]
    repairs = 2 * fails.sum(axis=(1, 2)) + 60 * (fails & wrecked).sum(axis=(1, 2))
    return {"made": made, "cost": repairs + room.sum() + 5 * (speed**2).sum()}


TICK, TICKS, TRAVEL, LOST, SATURATION = 5, 96, 5, 4, 0.5
FLOWS = np.array([0.17, 0.11, 0.07])
"""Cars a second on the main road and on its two side roads. TICK and LOST are seconds, and TRAVEL is ticks."""


def _traffic_draws(seed):
    day, *roads = streams(seed, 4)
    rates = TICK * FLOWS * day.lognormal(0, 0.2)
    return [road.poisson(rate, TICKS).astype(np.float32) for road, rate in zip(roads, rates, strict=True)]


def _traffic(x, main, *sides):
    """Two signals on a main road. On a busy day a queue outlasts its green, so the delay is skewed."""
    cycle, main_delay, side_delay, cars = x["cycle"], 0, 0, main.sum(axis=1)

    def capacity(start, share):
        turns, phase = np.divmod(TICK * np.arange(TICKS + 1) - start * cycle, cycle)
        green = share * cycle - LOST
        return SATURATION * np.diff(turns * green + np.minimum(phase, green)).astype(np.float32)

    for side, start, share in zip(sides, (0, x["offset"]), (x["green0"], x["green1"]), strict=True):
        waiting = _queue(main, capacity(start, share))
        main_delay += waiting.sum(axis=1)
        side_delay += _queue(side, capacity(start + share, 1 - share)).sum(axis=1)
        leaving, main = main - np.diff(waiting, prepend=np.float32(0)), np.zeros_like(main)
        main[:, TRAVEL:] = leaving[:, :-TRAVEL]
    return {"main_delay": TICK * main_delay / cars, "side_delay": TICK * side_delay / sum(sides).sum(axis=1)}


TRAIN, TEST, WIDEST = 48, 32, 20
UNITS = {"relu": (lambda z: np.maximum(z, 0), 1.0), "tanh": (np.tanh, 1.5), "sine": (np.sin, 2.0)}
"""Each kind of hidden unit, with what one costs to evaluate."""


def _table():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-1, 1, (2, 2000))
    target = np.sin(3 * a) + a * b + 0.7 * np.cos(3 * b) + rng.normal(0, 0.15, len(a))
    return np.column_stack([a, b, np.ones_like(a)]).astype(np.float32), (target - target.mean()) / target.std()


INPUTS, TARGETS = _table()


def _learner_draws(seed):
    split, weights = streams(seed, 2)
    rows = split.choice(len(TARGETS), TRAIN + TEST, replace=False)
    return INPUTS[rows], TARGETS[rows, None], weights.standard_normal((3, WIDEST), dtype=np.float32)


def _learner(x, inputs, targets, weights):
    """A random hidden layer and a ridge regression, trained and tested on a fresh split of a table."""
    unit, price = UNITS[x["unit"]]
    hidden = unit(inputs @ (x["scale"] * weights[:, :, : x["width"]])).astype(float)
    seen = hidden[:, :TRAIN].mT
    fitted = np.linalg.solve(seen @ seen.mT + x["ridge"] * np.eye(x["width"]), seen @ targets[:, :TRAIN])
    misses = hidden[:, TRAIN:] @ fitted - targets[:, TRAIN:]
    return {"error": np.sqrt((misses**2).mean(axis=(1, 2))), "latency": price * x["width"]}


CALLS, WAGES = np.array([30, 55, 65, 50, 45, 30]), np.array([1.2, 1, 1, 1, 1.2, 1.6])


def _desk_draws(seed):
    day, calls, pace = streams(seed, 3)
    return calls.poisson(CALLS * day.gamma(50, 1 / 50)), pace.gamma(60, 4 / 60, len(CALLS))


def _desk(x, calls, pace):
    """A help desk staffed for six periods, after each of which half of the queue gives up. Any at closing is late."""
    staff = np.array(list(x.values()))
    lost = waiting = 0
    for unserved in (calls - np.round(staff * pace)).T:
        lost += waiting // 2
        waiting = np.maximum(waiting - waiting // 2 + unserved, 0)
    return {"wages": staff @ WAGES, "lost": lost, "late": waiting > 0}


OWN = [
    Simulator(
        "line",
        {f"buffer{i}": fr.Integer(0, 15) for i in range(3)} | {f"speed{i}": fr.Real(0.5, 2) for i in range(4)},
        {"made": "max", "cost": "min"},
        {},
        _line_draws,
        _line,
        truth_seeds=1500,
    ),
    Simulator(
        "traffic",
        {
            "cycle": fr.Real(30, 120),
            "offset": fr.Real(0, 1),
            "green0": fr.Real(0.45, 0.75),
            "green1": fr.Real(0.45, 0.75),
        },
        {"main_delay": "min", "side_delay": "min"},
        {},
        _traffic_draws,
        _traffic,
        truth_seeds=1500,
    ),
    Simulator(
        "learner",
        {
            "unit": fr.Choice(list(UNITS)),
            "width": fr.Integer(2, WIDEST),
            "scale": fr.Real(0.1, 10, log=True),
            "ridge": fr.Real(1e-5, 10, log=True),
        },
        {"error": "min", "latency": "min"},
        {},
        _learner_draws,
        _learner,
        truth_seeds=1000,
    ),
    Simulator(
        "desk",
        {f"staff{i}": fr.Integer(5, 20) for i in range(len(CALLS))},
        {"wages": "min", "lost": "min"},
        {"late": "<= 0.05"},
        _desk_draws,
        _desk,
        truth_seeds=5000,
    ),
]
