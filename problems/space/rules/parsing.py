"""A rule's text as linear comparisons. The text is only ever read, never run.

rule     sum (("<=" | ">=" | "<" | ">" | "==") sum)+
sum      product (("+" | "-") product)*
product  factor (("*" | "/") factor)*
factor   ("+" | "-")* (number | name | quoted name | "(" sum ")")

Each part is read as a ratio of two linear sums. A comparison is then multiplied by its denominators, all positive.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NoReturn

from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.space.variables import Variable

_DEEPEST = 30
"""Of brackets within brackets. It keeps the parser far from Python's limit on recursion."""
_SHOWN = 40
"""How many characters an error shows on each side of its position."""
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*(?:\.\w+)*)"
    r"|(?P<quoted>`[^`]*`|'[^']*'|\"[^\"]*\")|(?P<sign>[<>=!]=|=[<>]|\*\*|\S)"
)
_SPELLINGS = {"=": "==", "≤": "<=", "≥": ">=", "\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*"}
_COMPARISONS = ("<=", ">=", "<", ">", "==")
_USE_A_FUNCTION = "a rule in text is linear. Give any other as a Python function of x"
_NOT_LINEAR = (
    "a rule in text is linear once its fractions are cleared, and this would multiply {} by {}. "
    "Give it as a Python function of x"
)
_ADVICE = {
    **dict.fromkeys(("**", "^", "!=", "%", "or"), _USE_A_FUNCTION),
    **dict.fromkeys(("and", "&", ";"), "give each rule as a text of its own, in a list"),
    **dict.fromkeys("`'\"", "this quote is never closed"),
    ",": "write decimals with a point, and give each rule as a text of its own",
    "=<": "write <=",
    "=>": "write >=",
}

_Sum = dict[str | None, float]
"""Each variable's coefficient, and under None the constant."""


@dataclass(frozen=True)
class Comparison:
    """The weighted sum of some variables, compared with a number."""

    weights: dict[str, float]
    relation: Literal["<=", "<", "=="]
    bound: float
    rule: str
    """The text that it came from."""


@dataclass(frozen=True)
class _Ratio:
    top: _Sum
    bottom: _Sum = field(default_factory=lambda: {None: 1.0})
    """It is positive, and scaled so that two which differ only by a factor are equal."""


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    start: int


def parse(rule: str, variables: Mapping[str, Variable]) -> list[Comparison]:
    """One comparison for each sign, so that "a <= b <= c" gives two, and one for each divisor that could be 0."""
    return _Parser(rule, variables).comparisons()


class _Parser:
    def __init__(self, rule: str, variables: Mapping[str, Variable]) -> None:
        self._rule, self._variables = rule, variables
        tokens = [_Token(str(m.lastgroup), _SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(rule)]
        self._tokens = [_Token("end", "", len(rule)), *reversed(tokens)]
        self._nonzero: list[Comparison] = []

    def comparisons(self) -> list[Comparison]:
        found, left = [], self._sum(0)
        while self._tokens[-1].text in _COMPARISONS:
            sign, right = self._tokens.pop(), self._sum(0)
            first, second = self._numerators(left, right, sign)
            terms = _added(second, first, -1) if ">" in sign.text else _added(first, second, -1)
            if not all(map(math.isfinite, terms.values())):
                self._fail(sign, "a number in this comparison is too large")
            if not (weights := _weights(terms)):
                self._fail(sign, "this comparison depends on no variable")
            relation: Literal["<=", "<", "=="] = "==" if sign.text == "==" else "<=" if "=" in sign.text else "<"
            found.append(Comparison(weights, relation, -terms.get(None, 0.0), self._rule))
            left = right
        last = self._tokens[-1]
        if last.kind != "end" or not found:
            self._unexpected(last, "an operator such as * or +" if found or last.text else "<=, >=, <, > or ==")
        return found + self._nonzero

    def _sum(self, depth: int) -> _Ratio:
        total = self._product(depth)
        while self._tokens[-1].text in ("+", "-"):
            sign, term = self._tokens.pop(), self._product(depth)
            top, other = self._numerators(total, term, sign)
            for name, weight in other.items():
                top[name] = top.get(name, 0.0) + (-weight if sign.text == "-" else weight)
            total = _Ratio(
                top, total.bottom if total.bottom == term.bottom else self._times(total.bottom, term.bottom, sign)
            )
        return total

    def _product(self, depth: int) -> _Ratio:
        left = self._factor(depth)
        while self._tokens[-1].text in ("*", "/"):
            sign, right = self._tokens.pop(), self._factor(depth)
            if sign.text == "*":
                left = _Ratio(self._times(left.top, right.top, sign), self._times(left.bottom, right.bottom, sign))
            else:
                size, divisor = self._divisor(right.top, sign)
                top = _divided(self._times(left.top, right.bottom, sign), size)
                left = _Ratio(top, self._times(left.bottom, divisor, sign))
        return left

    def _numerators(self, left: _Ratio, right: _Ratio, sign: _Token) -> tuple[_Sum, _Sum]:
        """Over a common denominator."""
        if left.bottom == right.bottom:
            return left.top, right.top
        return self._times(left.top, right.bottom, sign), self._times(right.top, left.bottom, sign)

    def _times(self, first: _Sum, second: _Sum, sign: _Token) -> _Sum:
        if first.keys() == {None}:
            first, second = second, first
        if second.keys() != {None}:
            self._fail(sign, _NOT_LINEAR.format(*(repr(next(filter(None, each))) for each in (first, second))))
        return {name: weight * second[None] for name, weight in first.items()}

    def _divisor(self, terms: _Sum, sign: _Token) -> tuple[float, _Sum]:
        """As a number times a positive sum."""
        weights, constant = _weights(terms), terms.get(None, 0.0)
        least = most = constant
        for name, weight in weights.items():
            kind = self._variables[name]
            can_drop_out = kind.when and (len(weights) > 1 or constant)  # An inactive variable adds nothing to a sum.
            values = [*(kind.numbers or (kind.axis.low, kind.axis.high)), *([0] if can_drop_out else [])]
            least, most = least + min(weight * each for each in values), most + max(weight * each for each in values)
        if least == most == 0:
            self._fail(sign, "this divides by 0")
        if not weights:
            return constant, {None: 1.0}
        if least < 0 < most:
            self._fail(
                sign,
                f"this divisor can be from {least:g} to {most:g}, and must keep one sign. "
                "Narrow the ranges, multiply by it yourself, or give the rule as a Python function of x",
            )
        size = math.copysign(weights[min(weights)], least + most)
        divisor = _divided({name: weight for name, weight in terms.items() if weight}, size)
        if 0 in (least, most):
            self._nonzero.append(Comparison(_weights(_divided(divisor, -1)), "<", constant / size, self._rule))
        return size, divisor

    def _factor(self, depth: int) -> _Ratio:
        factor = 1.0
        while (token := self._tokens.pop()).text in ("+", "-"):
            factor *= -1 if token.text == "-" else 1
        if token.kind == "number":
            return _Ratio({None: factor * float(token.text)})
        if token.kind in ("name", "quoted"):
            return _Ratio({self._variable(token): factor})
        if token.text != "(":
            self._unexpected(token, "a variable or a number")
        if depth == _DEEPEST:
            self._fail(token, f"brackets may be at most {_DEEPEST} deep")
        inside = self._sum(depth + 1)
        if (closing := self._tokens.pop()).text != ")":
            self._unexpected(closing, "a closing bracket")
        return _Ratio(_added({}, inside.top, factor), inside.bottom)

    def _variable(self, token: _Token) -> str:
        name = token.text[1:-1] if token.kind == "quoted" else token.text
        if token.kind == "name":
            for longer in self._variables:
                # "a-b" is a difference wherever a is a variable, but "a b" can only be a name.
                is_meant = name not in self._variables or longer.startswith(f"{name} ")
                if is_meant and len(longer) > len(name) and self._rule.startswith(longer, token.start):
                    self._fail(token, f"put this name in backquotes: `{longer}`")
            if self._tokens[-1].text == "(" and name not in self._variables:
                self._fail(token, _USE_A_FUNCTION)
        if name not in self._variables:
            self._fail(token, unknown("variable", name, self._variables))
        if not (variable := self._variables[name]).is_numeric:
            kind = type(variable).__name__
            self._fail(token, f"{name!r} is a {kind}, and text takes only numbers. Use a Python function of x")
        return name

    def _unexpected(self, token: _Token, expected: str) -> NoReturn:
        found = f"got {token.text!r}" if token.text else "but the rule ends"
        self._fail(token, _ADVICE.get(token.text, f"expected {expected}, {found}"))

    def _fail(self, token: _Token, cause: str) -> NoReturn:
        start, end = max(token.start - _SHOWN, 0), token.start + _SHOWN
        before, after = "..." if start > 0 else "", "..." if end < len(self._rule) else ""
        shown = before + self._rule[start:end] + after
        raise SettingsError(f"rules: {shown!r}, position {token.start + 1}: {cause}")


def _weights(terms: _Sum) -> dict[str, float]:
    return {name: weight for name, weight in terms.items() if name is not None and weight}


def _divided(terms: _Sum, number: float) -> _Sum:
    return {name: weight / number for name, weight in terms.items()}


def _added(first: _Sum, second: _Sum, factor: float) -> _Sum:
    return {name: first.get(name, 0.0) + factor * second.get(name, 0.0) for name in first | second}
