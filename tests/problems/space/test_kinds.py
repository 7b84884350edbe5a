"""The contract that every kind of variable keeps."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import frontrace as fr
from frontrace.algorithms.auto.breeding import mutants
from frontrace.algorithms.evolution.operators import polynomial_mutation
from frontrace.problems.definition import Definition
from frontrace.problems.space.space import Space
from frontrace.problems.space.variables import KINDS
from frontrace.problems.tables import read_table, write_table

EXAMPLES = [
    fr.Real(-1, 2.5),
    fr.Real(1e-3, 10, log=True),
    fr.Real(0.1, 0.7, step=0.05),
    fr.Integer(-4, 9, step=4),
    fr.Integer(1, 30, log=True),
    fr.Choice(["a, b", "=c", None, (1, "d"), True, 2.5]),
    fr.Choice(["low", "middle", "high"], ordered=True),
    fr.Choice([8, 0.5, 2]),
    fr.Permutation(["a, b", "=c", None, (1, "d"), "O'Hare", 2.5, "São  Paulo", '"', ""]),
    fr.Permutation(range(12)),
    fr.Subset(["a", "b", "a, b", "a b", (1, 2), "[e]"], size=3),
    fr.Subset(range(6), size=(0, 2)),
]
each_kind = pytest.mark.parametrize("kind", EXAMPLES, ids=lambda kind: kind.describe())


def codes_at(space, unit):
    return space.layout.split(space.decode(unit))["v"].tolist()


def drawn(kind):
    """A space of the variable alone, some positions in it, their codes and their values."""
    space = Space({"v": kind})
    ends = np.outer([0.0, 1.0], np.ones(space.dimensions))
    unit = space.snap(np.vstack([ends, np.random.default_rng(0).random((60, space.dimensions))]))
    codes = codes_at(space, unit)
    return space, unit, codes, [kind.value(code) for code in codes]


def test_every_registered_kind_has_an_example_and_is_public():
    assert {type(kind) for kind in EXAMPLES} == set(KINDS.values())
    assert all(getattr(fr, kind.__name__) is kind for kind in KINDS.values())


@each_kind
def test_positions_codes_and_values_lead_back_to_each_other(kind):
    space, unit, codes, values = drawn(kind)
    assert np.array_equal(space.snap(unit), unit)
    assert space.encode(np.c_[codes]) == pytest.approx(unit)
    assert [kind.code(value) for value in values] == codes
    assert list(space.columns(np.c_[codes])["v"]) == values


@each_kind
def test_it_reads_what_it_wrote(kind, tmp_path):
    _, _, codes, values = drawn(kind)
    for write in (str, json.dumps, *[kind.text] * (not kind.is_quantity)):
        assert [kind.code(kind.parse(write(value))) for value in values] == codes
    frame = pd.DataFrame({"v": pd.Series(values, dtype=kind.dtype), "cost": 1.5})
    for source in (frame, write_table(frame, tmp_path / "front.csv")):
        assert kind.read(read_table(source), "v").tolist() == codes


@each_kind
def test_what_is_no_value_has_no_code(kind):
    for stranger in ("no such value", math.nan, math.inf, {"a": 1}, kind.parse("no such value")):
        assert not kind.has(stranger)
    assert np.isnan(kind.read(read_table(pd.DataFrame({"v": ["no such value"], "cost": 1.5})), "v")).all()


@each_kind
def test_a_mutant_is_a_value_and_most_are_another(kind):
    space, unit, _, _ = drawn(kind)
    rng, parents = np.random.default_rng(0), unit[[2] * 200]
    for moved in (mutants(rng, parents, space, 200), polynomial_mutation(rng, parents, space, eta=5, rate=1)):
        codes = codes_at(space, space.snap(moved))
        assert [kind.code(kind.value(code)) for code in codes] == codes
        assert np.mean([code != codes_at(space, parents[:1])[0] for code in codes]) > 0.7


@each_kind
def test_it_is_stored_unchanged(kind):
    definition = Definition(variables={"v": kind}, objectives={"cost": "min"})
    assert Definition.from_stored(json.loads(definition.model_dump_json())) == definition
    assert pickle.loads(pickle.dumps(kind)) == kind


def test_each_is_converted_among_others_as_it_is_alone():
    kinds, rng = EXAMPLES * 2, np.random.default_rng(0)
    space = Space({f"v{column}": kind for column, kind in enumerate(kinds)})
    scales, (unit, step, draw) = space.scales, rng.random((3, 20, space.dimensions))

    def mutated(scales, *parts):
        columns = np.indices(parts[0].shape)[1]
        return scales.mutate(*(each.ravel() for each in (columns, *parts))).reshape(columns.shape)

    unit = scales.snap(unit)
    coded, moved = scales.decode(unit), mutated(scales, unit, step, draw)
    for k, kind in enumerate(kinds):
        alone, own = Space({"v": kind}).scales, space.layout.owner == k
        assert alone.decode(unit[:, own]) == pytest.approx(coded[:, own])
        assert alone.encode(coded[:, own]) == pytest.approx(unit[:, own])
        assert mutated(alone, unit[:, own], step[:, own], draw[:, own]) == pytest.approx(moved[:, own])
