"""Four problems posed on SimOpt's models.

The product runs the models themselves. Each has a twin in NumPy that gives the same outputs from the same random
numbers, for many seeds at once. The truth and the peers use the twin, and `Truth` checks that the two agree.
"""

import os

os.environ.setdefault("MRG32K3A_BACKEND", "rust")

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.models.cntnv import CntNV
from simopt.models.contam import Contamination
from simopt.models.dynamnews import DynamNews
from simopt.models.mm1queue import MM1Queue

import frontrace as fr
from benchmarks.simulators.simulator import Simulator


def _streams(seed, count):
    return [MRG32k3a(s_ss_sss_index=[0, source, seed]) for source in range(count)]


def _uniforms(stream, count):
    return np.array([stream.random() for _ in range(count)])


def _replicate(model, streams, factors):
    model = model(factors)
    model.before_replicate(streams)
    return model.replicate()[0]


ARRIVALS, WARM_UP = 45, 5


def _queue_outputs(x, wait, share_waiting):
    """The price falls as more customers are sought, and each who has to wait gets some of it back."""
    return {"profit": x["arrivals"] * (10 - 2 * x["arrivals"] - 2 * share_waiting) - 1.5 * x["service"], "wait": wait}


def _queue_original(x, seed):
    factors = {"lambda": x["arrivals"], "mu": x["service"], "warmup": WARM_UP, "people": ARRIVALS - WARM_UP}
    found = _replicate(MM1Queue, _streams(seed, 2), factors)
    return _queue_outputs(x, found["avg_waiting_time"], found["frac_cust_wait"])


def _queue_draws(seed):
    return [-np.log(1 - _uniforms(stream, ARRIVALS)) for stream in _streams(seed, 2)]


def _queue(x, gaps, work):
    net = np.cumsum(work[:, :-1] / x["service"] - gaps[:, 1:] / x["arrivals"], axis=1)
    waits = (net - np.minimum(np.minimum.accumulate(net, axis=1), 0))[:, WARM_UP - 1 :]
    return _queue_outputs(x, waits.mean(axis=1), (waits > 0).mean(axis=1))


EFFORT_COSTS = np.array([1.0, 2.5, 0.8, 1.5, 3.0, 1.0, 2.0, 0.7, 2.5, 1.8])


def _food_outputs(x, levels):
    """Prevention at ten stages of a food chain, against what reaches the shop and the stages over a legal level."""
    effort = np.array(list(x.values()))
    cost = EFFORT_COSTS @ (effort + effort**2) / 2
    return {"cost": cost, "final": levels[..., -1], "breaches": (levels > 0.3).sum(axis=-1)}


def _food_original(x, seed):
    found = _replicate(Contamination, _streams(seed, 2), {"stages": len(x) + 1, "prev_decision": (0, *x.values())})
    return _food_outputs(x, found["level"])


def _food_draws(seed):
    growth, cleaning = _streams(seed, 2)
    return (
        cleaning.betavariate(1, 30),
        [growth.betavariate(1, 5.67) for _ in EFFORT_COSTS],
        [cleaning.betavariate(1, 0.429) for _ in EFFORT_COSTS],
    )


def _food(x, first, growth, cleaning):
    levels = [first]
    for effort, grown, cleaned in zip(x.values(), growth.T, cleaning.T, strict=True):
        levels.append(grown * (1 - effort) * (1 - levels[-1]) + (1 - cleaned * effort) * levels[-1])
    return _food_outputs(x, np.transpose(levels))


BUY, SELL, SALVAGE = np.array([5, 3, 6, 2, 7, 4.0]), np.array([9, 8, 8, 7, 12, 6.0]), 1.0
BURR_C, BURR_K = np.array([4, 3, 5, 3, 4, 6.0]), np.array([2, 2, 1, 3, 1.5, 1])


def _kiosk_original(x, seed):
    """Six perishable goods whose demands have heavy tails. With ample stock the shortage is mostly zero."""
    days = []
    for i, (quantity, stream) in enumerate(zip(x.values(), _streams(seed, len(x)), strict=True)):
        prices = {"purchase_price": BUY[i], "sales_price": SELL[i], "salvage_price": SALVAGE}
        factors = {"order_quantity": quantity, "Burr_c": BURR_C[i], "Burr_k": BURR_K[i]}
        days.append(_replicate(CntNV, [stream], prices | factors))
    return {"profit": sum(day["profit"] for day in days), "shortage": sum(day["stockout_qty"] for day in days)}


def _kiosk_draws(seed):
    luck = np.array([stream.random() for stream in _streams(seed, len(BUY))])
    return [((1 - luck) ** (-1 / BURR_K) - 1) ** (1 / BURR_C)]


def _kiosk(x, demand):
    stock = np.array(list(x.values()))
    sold = np.minimum(demand, stock)
    return {"profit": sold @ (SELL - SALVAGE) - stock @ (BUY - SALVAGE), "shortage": (demand - sold).sum(axis=1)}


APPEAL, PRICES, COSTS = np.array([2, 1.5, 1, 0.5, 0]), np.array([8, 12, 6, 15, 9.0]), np.array([5, 7, 2.5, 10, 4])
FEWEST, MOST = 8, 28


def _customers(stream):
    return round(stream.triangular(FEWEST, MOST, 14))


def _shelf_original(x, seed):
    """Five brands, between which a random number of customers switch as they sell out."""
    tastes, crowd = _streams(seed, 2)
    brands = {"num_prod": len(x), "c_utility": APPEAL.tolist(), "price": PRICES.tolist(), "cost": COSTS.tolist()}
    found = _replicate(DynamNews, [tastes], brands | {"num_customer": _customers(crowd), "init_level": [*x.values()]})
    return {"profit": found["profit"], "missed": found["n_missed_orders"], "sold_out": found["n_prod_stockout"]}


def _shelf_draws(seed):
    tastes, crowd = _streams(seed, 2)
    utility = APPEAL - np.log(-np.log(_uniforms(tastes, MOST * len(APPEAL)).reshape(MOST, -1)))
    return utility.argsort(axis=1).argsort(axis=1).astype(np.int8) + 1, _customers(crowd)


def _shelf(x, liking, customers):
    stock = np.array(list(x.values()))
    left = np.tile(stock[:, None].astype(np.int8), len(customers))
    for turn, ranks in enumerate(np.ascontiguousarray(liking.transpose(1, 2, 0))[: customers.max()]):
        offered = ranks * (left > 0) * (turn < customers)
        left -= offered == np.maximum(offered.max(axis=0), 1)
    sold = stock - left.T
    profit = sold @ PRICES - stock @ COSTS
    return {"profit": profit, "missed": customers - sold.sum(axis=1), "sold_out": (left == 0).sum(axis=0)}


SIMOPT = [
    Simulator(
        "queue",
        {"arrivals": fr.Real(1.2, 3), "service": fr.Real(2, 5)},
        {"profit": "max", "wait": "min"},
        {},
        _queue_draws,
        _queue,
        truth_seeds=2000,
        original=_queue_original,
    ),
    Simulator(
        "food",
        {f"effort{i}": fr.Real(0, 1) for i in range(len(EFFORT_COSTS))},
        {"cost": "min", "final": "min"},
        {"breaches": "<= 1"},
        _food_draws,
        _food,
        truth_seeds=4000,
        original=_food_original,
    ),
    Simulator(
        "kiosk",
        {f"order{i}": fr.Real(0.2, 2) for i in range(len(BUY))},
        {"profit": "max", "shortage": "min"},
        {},
        _kiosk_draws,
        _kiosk,
        truth_seeds=4000,
        original=_kiosk_original,
    ),
    Simulator(
        "shelf",
        {f"stock{i}": fr.Integer(0, 10) for i in range(len(APPEAL))},
        {"profit": "max", "missed": "min", "sold_out": "min"},
        {},
        _shelf_draws,
        _shelf,
        truth_seeds=2000,
        original=_shelf_original,
    ),
]
