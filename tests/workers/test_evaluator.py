import asyncio
import random
import struct
import sys
from collections import namedtuple
from dataclasses import make_dataclass
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pydantic
import pytest

from frontrace.common.records import Request
from frontrace.workers.evaluator import Evaluator

REQUEST = Request(0, struct.pack("<2d", 0.25, 0.5), "search", seed=1)


@pytest.mark.parametrize(
    "returned",
    [
        (1, 2.0),
        [np.float32(1), np.int64(2)],
        np.array([[1.0, 2.0]]),
        {"g": 2, "f": np.array([1.0]), "remark": "a further output"},
        pd.Series({"g": 2, "f": 1}),
        pd.Series([1, 2]),
        iter([True, 2]),
        [[1, 2]],
        namedtuple("Swapped", "g f")(2, 1),
        namedtuple("Capitals", "G F further")(2, 1, 3),
        namedtuple("OtherNames", "first second")(1, 2),
        make_dataclass("Swapped", ["g", "f"])(2, 1),
        pydantic.create_model("Swapped", g=(int, 2), f=(int, 1))(),
        SimpleNamespace(g=2, f=1),
        pd.DataFrame({"g": [2], "f": [1]}),
        pd.DataFrame({"value": [2, 1]}, index=["g", "f"]),
        pd.DataFrame([[1, 2]]),
        np.array([(2, 1)], dtype=[("g", float), ("f", float)]),
        np.array([(2, 1)], dtype=[("g", float), ("f", float)])[0],
        np.ma.array([1, 2]),
    ],
)
def test_any_ordinary_way_of_returning_numbers_works(plane, returned):
    assert Evaluator(plane(lambda x: returned))(REQUEST) == (1.0, 2.0)


@pytest.mark.parametrize(
    ("returned", "kind", "message"),
    [
        (None, "undefined", "returned None"),
        ((1, None), "undefined", "g is None"),
        ((float("nan"), 1), "undefined", "f is NaN"),
        ((-np.inf, 1), "undefined", "f is -inf"),
        ((1, 10**400), "undefined", "g is inf"),
        (namedtuple("Half", "g other")(2, 1), "malformed", "no 'f'"),
        (np.ma.array([1, 2], mask=[False, True]), "undefined", "g is None"),
        ((1, 2, 3), "malformed", "3 values, expected 2 (f, g)"),
        (1.0, "malformed", "1 values, expected 2"),
        ("12", "malformed", "not numbers"),
        ({1.0, 2.0}, "malformed", "not numbers in order"),
        ((1, "2"), "malformed", "g is '2', not a real number"),
        ((1, 2j), "malformed", "not a real number"),
        ((1, np.ones(3)), "malformed", "not a real number"),
        ({"f": 1, "gg": 2}, "malformed", "no 'g', only ['f', 'gg']; unknown output 'gg': did you mean 'g'?"),
    ],
)
def test_an_unusable_return_is_a_failure_that_names_the_cause(plane, returned, kind, message):
    failure = Evaluator(plane(lambda x: returned))(REQUEST)
    assert failure.kind == kind
    assert message in failure.message


def test_an_exceptions_traceback_holds_only_the_users_code(plane):
    def model(x):
        return x["z"]

    failure = Evaluator(plane(model))(REQUEST)
    assert failure.message == "KeyError: 'z'"
    assert 'return x["z"]' in failure.details
    assert failure.details.count("File ") == 1


def test_sys_exit_is_a_failure(plane):
    assert Evaluator(plane(lambda x: sys.exit(3)))(REQUEST).message == "SystemExit: 3"


def test_an_output_can_be_both_an_objective_and_limited(plane):
    assert Evaluator(plane(lambda x: (1, 2), constraints={"f": "<= 5"}))(REQUEST) == (1, 2, 1)


def test_the_seed_reaches_every_source_of_randomness(plane):
    def model(x, *, seed, rng):
        return seed, rng.random(), random.random(), np.random.random()  # noqa: NPY002

    outputs = Evaluator(plane(model, objectives=dict.fromkeys("abcd", "min")))(REQUEST._replace(seed=42))
    expected = 42, np.random.default_rng(42).random(), random.Random(42).random(), np.random.RandomState(42).rand()
    assert outputs == expected


NO_VALUES = [None, np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT"), np.timedelta64("NaT", "s")]
NO_VALUES += [np.ma.masked, np.ma.array([7.0], mask=[True]), Decimal("NaN"), np.array([None]), np.array(np.nan)]


@pytest.mark.parametrize("nothing", NO_VALUES, ids=repr)
@pytest.mark.parametrize("shape", [lambda n: n, lambda n: (1, n), lambda n: {"f": n, "g": 1}])
def test_every_way_to_say_no_value_is_a_failure_of_that_kind(plane, nothing, shape):
    assert Evaluator(plane(lambda x: shape(nothing)))(REQUEST).kind == "undefined"


def test_a_masked_element_is_no_value_in_a_limited_array_or_a_vectorised_output(plane):
    masked = np.ma.array([1.0, 9.0, 1.0], mask=[False, True, False])
    assert Evaluator(plane(lambda x: (1, 2, masked), constraints={"h": "<= 5"}))(REQUEST).kind == "undefined"
    swapped = namedtuple("Swapped", "g f")(masked, np.zeros(3))
    first, second, _ = Evaluator(plane(lambda x: swapped, vectorized=True)).together([REQUEST] * 3)
    assert (first, second.kind) == ((0, 1), "undefined")


def test_a_coroutine_is_awaited_even_where_a_loop_is_running(plane):
    async def model(x):
        await asyncio.sleep(0)
        return x["x"], x["y"]

    async def notebook():
        return Evaluator(plane(model))(REQUEST)

    assert Evaluator(plane(model))(REQUEST) == asyncio.run(notebook()) == (0.25, 0.5)


def test_a_vectorised_function_gets_arrays_even_for_one_design(plane):
    problem = plane(lambda x: {"f": x["x"][:], "g": x["y"][:]}, vectorized=True)
    assert Evaluator(problem)(REQUEST) == (0.25, 0.5)
