"""A rule's text as linear comparisons. The text is only ever read, never run.

rule     sum (("<=" | ">=" | "<" | ">" | "==") sum)+
sum      product (("+" | "-") product)*
product  factor (("*" | "/") factor)*
factor   ("+" | "-")* (number | name | quoted name | "(" sum ")")
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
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
class _Token:
    kind: str
    text: str
    start: int


def parse(rule: str, variables: Mapping[str, Variable]) -> list[Comparison]:
    """One comparison for each sign in the rule, so that "a <= b <= c" gives two."""
    return _Parser(rule, variables).comparisons()


class _Parser:
    def __init__(self, rule: str, variables: Mapping[str, Variable]) -> None:
        self._rule, self._variables = rule, variables
        tokens = [_Token(str(m.lastgroup), _SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(rule)]
        self._tokens = [_Token("end", "", len(rule)), *reversed(tokens)]

    def comparisons(self) -> list[Comparison]:
        found, left = [], self._sum(0)
        while self._tokens[-1].text in _COMPARISONS:
            sign, right = self._tokens.pop(), self._sum(0)
            terms = _added(right, left, -1) if ">" in sign.text else _added(left, right, -1)
            if not all(map(math.isfinite, terms.values())):
                self._fail(sign, "a number in this comparison is too large")
            weights = {name: weight for name, weight in terms.items() if name is not None and weight}
            if not weights:
                self._fail(sign, "this comparison depends on no variable")
            relation: Literal["<=", "<", "=="] = "==" if sign.text == "==" else "<=" if "=" in sign.text else "<"
            found.append(Comparison(weights, relation, -terms.get(None, 0.0), self._rule))
            left = right
        last = self._tokens[-1]
        if last.kind != "end" or not found:
            self._unexpected(last, "an operator such as * or +" if found or last.text else "<=, >=, <, > or ==")
        return found

    def _sum(self, depth: int) -> _Sum:
        total = self._product(depth)
        while self._tokens[-1].text in ("+", "-"):
            factor = -1 if self._tokens.pop().text == "-" else 1
            for name, weight in self._product(depth).items():
                total[name] = total.get(name, 0.0) + factor * weight
        return total

    def _product(self, depth: int) -> _Sum:
        left = self._factor(depth)
        while self._tokens[-1].text in ("*", "/"):
            sign, right = self._tokens.pop(), self._factor(depth)
            if sign.text == "*" and left.keys() == {None}:
                left, right = right, left
            if right.keys() != {None}:
                self._fail(sign, _USE_A_FUNCTION)
            number = right[None]
            if sign.text == "/" and not number:
                self._fail(sign, "this divides by 0")
            left = {name: each * number if sign.text == "*" else each / number for name, each in left.items()}
        return left

    def _factor(self, depth: int) -> _Sum:
        factor = 1.0
        while (token := self._tokens.pop()).text in ("+", "-"):
            factor *= -1 if token.text == "-" else 1
        if token.kind == "number":
            return {None: factor * float(token.text)}
        if token.kind in ("name", "quoted"):
            return {self._variable(token): factor}
        if token.text != "(":
            self._unexpected(token, "a variable or a number")
        if depth == _DEEPEST:
            self._fail(token, f"brackets may be at most {_DEEPEST} deep")
        inside = self._sum(depth + 1)
        if (closing := self._tokens.pop()).text != ")":
            self._unexpected(closing, "a closing bracket")
        return _added({}, inside, factor)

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
        if not (variable := self._variables[name]).is_quantity:
            kind = type(variable).__name__
            self._fail(token, f"{name!r} is a {kind}, and text takes a Real or an Integer. Use a Python function of x")
        return name

    def _unexpected(self, token: _Token, expected: str) -> NoReturn:
        found = f"got {token.text!r}" if token.text else "but the rule ends"
        self._fail(token, _ADVICE.get(token.text, f"expected {expected}, {found}"))

    def _fail(self, token: _Token, cause: str) -> NoReturn:
        start, end = max(token.start - _SHOWN, 0), token.start + _SHOWN
        before, after = "..." if start > 0 else "", "..." if end < len(self._rule) else ""
        shown = before + self._rule[start:end] + after
        raise SettingsError(f"rules: {shown!r}, position {token.start + 1}: {cause}")


def _added(first: _Sum, second: _Sum, factor: float) -> _Sum:
    return {name: first.get(name, 0.0) + factor * second.get(name, 0.0) for name in first | second}
