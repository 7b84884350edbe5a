"""Spaces with rules that can be met, each with a check of a design in plain Python."""

from decimal import Decimal

import numpy as np

import frontrace as fr


def random_space(seed):
    """The variables, the rules, and a function that asserts that a design is valid."""
    rng = np.random.default_rng(seed)
    variables, witness = {}, {}
    for name in "abcdefgh"[: rng.integers(4, 9)]:
        parents = [each for each, kind in variables.items() if isinstance(kind, fr.Choice)]
        parent = parents[-1] if parents and name > "c" and rng.random() < 0.5 else None
        when = parent and {parent: [witness[parent], variables[parent].options[0]]}
        variables[name], witness[name] = _variable(rng, rng.integers(5 if name in "ab" else 8), when)

    numeric, texts = [name for name, kind in variables.items() if kind.is_numeric], []
    for relation in rng.choice(["==", "<=", ">=", "<"], rng.integers(1, 5)):
        names = rng.choice(numeric, rng.integers(2, len(numeric) + 1), replace=False)
        terms = [(int(rng.choice([-2, -1, 1, 1, 3])), str(name)) for name in names]
        total = sum(weight * Decimal(str(witness[name])) for weight, name in terms)
        slack = {"==": 0, ">=": -1}.get(relation, 1) * Decimal(str(rng.choice([0.01, 0.5, 3])))
        texts.append((terms, str(relation), total + slack))
    rules = [f"{' + '.join(f'{w} * {name}' for w, name in terms)} {sign} {bound}" for terms, sign, bound in texts]
    divisors = [name for name in "ab" if variables[name].low > 0 and seed % 2]
    ratio = abs(witness["a"] + witness["b"]) / min((witness[name] for name in divisors), default=1) + 1
    rules += [f"(a + b) / {name} <= {ratio}" for name in divisors]
    product = abs(witness["a"] * witness["b"]) + 2
    predicates = [lambda x: abs(x["a"] * x["b"]) < product] * (seed % 3 == 0)

    def check(x):
        for name, kind in variables.items():
            assert (name in x) == all(x.get(parent, "absent") in values for parent, values in (kind.when or {}).items())
            assert name not in x or _is_a_value(kind, x[name]), (name, x)
        for terms, relation, bound in texts:
            sides = [[name in x for weight, name in terms if weight * sign > 0] for sign in (1, -1)]
            if all(any(side) for side in sides if side):
                excess = sum(weight * x.get(name, 0) for weight, name in terms) - float(bound)
                met = {"==": abs(excess) < 1e-9, "<=": excess < 1e-9, ">=": excess > -1e-9, "<": excess < 0}
                assert met[relation], (terms, relation, bound, x)
        assert all((x["a"] + x["b"]) / x[name] <= ratio + 1e-9 for name in divisors), x
        assert all(predicate(x) for predicate in predicates)

    return variables, rules + predicates, check


def _variable(rng, kind, when):
    return [
        (fr.Real(-2, 5, when=when), round(rng.uniform(-2, 5), 2)),
        (fr.Real(0.01, 10, log=True, when=when), round(rng.uniform(0.1, 5), 2)),
        (fr.Real(0.1, 2, step=0.05, when=when), round(0.05 * int(rng.integers(2, 41)), 2)),
        (fr.Integer(-3, 12, step=3, when=when), 3 * int(rng.integers(-1, 5))),
        (fr.Integer(1, 40, log=True, when=when), int(rng.integers(1, 20))),
        (fr.Choice(["x", None, "z"], when=when), "z"),
        (fr.Choice([4, 0.5, 2], when=when), 2),
        (fr.Choice(["S", "M", "L"], ordered=True, when=when), "M"),
    ][kind]


def _is_a_value(kind, value):
    if isinstance(kind, fr.Choice):
        return value in kind.options
    on_a_step = not kind.step or (Decimal(repr(value)) - Decimal(repr(kind.low))) % Decimal(repr(kind.step)) == 0
    return kind.low <= value <= kind.high and on_a_step and type(value) is type(kind.low)


BLEND = {
    "variables": dict.fromkeys(["a", "b", "fly ash"], fr.Real(0, 1))
    | {"mode": fr.Choice(["off", "on"]), "gain": fr.Real(0, 1, step=0.05, when={"mode": "on"})},
    "objectives": {"cost": "min", "wait": "min"},
    "rules": ["a + b + `fly ash` == 1", "a <= b", lambda x: x["a"] * x["b"] < 0.1],
}
"""One space with a little of everything, for tests of the ways to run a problem."""


def evaluate_blend(x):
    gain = x.get("gain", 0.1)
    return {"cost": x["b"] + gain + 0.2 * (x["mode"] == "on"), "wait": (1 - gain) ** 2 + x["fly ash"] - x["a"]}


def check_blend(x):
    assert abs(x["a"] + x["b"] + x["fly ash"] - 1) < 1e-9, x
    assert x["a"] <= x["b"] + 1e-12, x
    assert x["a"] * x["b"] < 0.1, x
    assert x.get("gain") in ([k / 20 for k in range(21)] if x["mode"] == "on" else [None]), x


def rows_of(result, table="evaluations"):
    """A table's designs, as the objective gets them."""
    rows = getattr(result, table)[list(result.definition.variables)]
    return [row.dropna().to_dict() for _, row in rows.iterrows()]
