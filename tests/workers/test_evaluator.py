import random
import struct
import sys

import numpy as np
import pandas as pd
import pytest

from frontrace.workers.evaluator import Evaluator

DESIGN = struct.pack("<2d", 0.25, 0.5)


@pytest.mark.parametrize(
    "returned",
    [
        (1, 2.0),
        [np.float32(1), np.int64(2)],
        np.array([[1.0, 2.0]]),
        {"g": 2, "f": np.array([1.0]), "remark": "other keys are ignored"},
        pd.Series({"g": 2, "f": 1}),
        pd.Series([1, 2]),
        iter([True, 2]),
    ],
)
def test_any_ordinary_way_of_returning_numbers_works(plane, returned):
    assert Evaluator(plane(lambda x: returned))(DESIGN, 1) == (1.0, 2.0)


@pytest.mark.parametrize(
    ("returned", "kind", "message"),
    [
        (None, "undefined", "returned None"),
        ((1, None), "undefined", "g is None"),
        ((float("nan"), 1), "undefined", "f is NaN"),
        ((-np.inf, 1), "undefined", "f is -inf"),
        ((1, 10**400), "undefined", "g is inf"),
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
    failure = Evaluator(plane(lambda x: returned))(DESIGN, 1)
    assert failure.kind == kind
    assert message in failure.message


def test_an_exceptions_traceback_holds_only_the_users_code(plane):
    def model(x):
        return x["z"]

    failure = Evaluator(plane(model))(DESIGN, 1)
    assert failure.message == "KeyError: 'z'"
    assert 'return x["z"]' in failure.details
    assert failure.details.count("File ") == 1


def test_sys_exit_is_a_failure(plane):
    assert Evaluator(plane(lambda x: sys.exit(3)))(DESIGN, 1).message == "SystemExit: 3"


def test_an_output_can_be_both_an_objective_and_limited(plane):
    assert Evaluator(plane(lambda x: (1, 2), constraints={"f": "<= 5"}))(DESIGN, 1) == (1, 2, 1)


def test_the_seed_reaches_every_source_of_randomness(plane):
    def model(x, *, seed, rng):
        return seed, rng.random(), random.random(), np.random.random()  # noqa: NPY002

    outputs = Evaluator(plane(model, objectives=dict.fromkeys("abcd", "min")))(DESIGN, 42)
    expected = 42, np.random.default_rng(42).random(), random.Random(42).random(), np.random.RandomState(42).rand()
    assert outputs == expected
