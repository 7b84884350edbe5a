"""The front as a small picture that needs no script, so that every notebook and viewer shows it."""

from dataclasses import dataclass

import numpy as np

from frontrace.analysis.plots.style import FAINT_FRONT, FAULT, FRONT, MEASURED, PICK
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import shortened
from frontrace.common.arrays import Matrix
from frontrace.common.digits import cell, digits_for
from frontrace.problems.definition import SUFFIXES

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 530, 24, 220
"""The drawing area, inside the 600 by 270 picture of summary.html."""


@dataclass(frozen=True)
class Sketch:
    """SVG path data for each design with its colour and title, and labels as (x, y, anchor, text)."""

    axes: str
    marks: list[tuple[str, str, str]]
    dots: list[tuple[float, float, str, str]]
    labels: list[tuple[float, float, str, str]]


def sketch(result: ResultData) -> Sketch:
    """A scatter plot for two objectives, and parallel axes for any other number."""
    designs, names = result.designs, list(result.definition.objectives)
    table = np.array([designs[[name + end for name in names]].to_numpy(float) for end in SUFFIXES])
    table = np.where(np.isnan(table), table[0], table)
    least, most = table.min(axis=(0, 1)), table.max(axis=(0, 1))
    shares = np.where(most > least, (table - least) / np.where(most > least, most - least, 1), 0.5)
    ends = [[cell(float(end), digits_for(*pair)) for end in pair] for pair in zip(least, most, strict=True)]
    titles = [result.definition.label(name) for name in names]
    suggested = result.suggestion and result.pick()[result.column("design")]
    colours = dict.fromkeys(result.beaten_by, FAINT_FRONT) | dict.fromkeys(result.measured, MEASURED)
    colours |= {number: FAULT for number, verdict in result.verdicts.items() if verdict == "rejected"}
    looks = [
        (PICK if number == suggested else colours.get(number, FRONT), f"design {number}")
        for number in designs[result.column("design")].tolist()
    ]
    return (_scatter if len(names) == 2 else _parallel)(shares, ends, titles, looks)


def _height(share: Matrix) -> Matrix:
    return np.asarray(_BOTTOM - (_BOTTOM - _TOP) * share).round(1)


def _scatter(shares: Matrix, ends: list[list[str]], titles: list[str], looks: list[tuple[str, str]]) -> Sketch:
    across, up = (_LEFT + (_RIGHT - _LEFT) * shares[..., 0]).round(1).T, _height(shares[..., 1]).T
    rows = list(zip(across.tolist(), up.tolist(), looks, strict=True))
    labels: list[tuple[float, float, str, str]] = [
        (_LEFT, _BOTTOM + 24, "start", ends[0][0]),
        (_RIGHT, _BOTTOM + 24, "end", ends[0][1]),
        ((_LEFT + _RIGHT) / 2, _BOTTOM + 30, "middle", titles[0]),
        (_LEFT - 12, _BOTTOM, "end", ends[1][0]),
        (_LEFT - 12, _TOP + 8, "end", ends[1][1]),
        (_LEFT - 8, _TOP - 10, "start", titles[1]),
    ]
    return Sketch(
        f"M{_LEFT - 8} {_TOP}V{_BOTTOM + 8}H{_RIGHT}",
        [(f"M{x[1]} {y[0]}H{x[2]}M{x[0]} {y[1]}V{y[2]}", *look) for x, y, look in rows],
        [(x[0], y[0], *look) for x, y, look in rows],
        labels,
    )


def _parallel(shares: Matrix, ends: list[list[str]], titles: list[str], looks: list[tuple[str, str]]) -> Sketch:
    places = np.linspace(_LEFT, _RIGHT, len(titles)).round(1).tolist()
    labels: list[tuple[float, float, str, str]] = []
    for x, (low, high), title in zip(places, ends, titles, strict=True):
        short = shortened(title, 80 // len(titles))
        labels += [(x, _TOP - 8, "middle", high), (x, _BOTTOM + 16, "middle", low), (x, _BOTTOM + 34, "middle", short)]
    rows = [
        (list(zip(places, ys, strict=True)), look) for ys, look in zip(_height(shares[0]).tolist(), looks, strict=True)
    ]
    return Sketch(
        "".join(f"M{x} {_TOP}V{_BOTTOM}" for x in places),
        [("M" + "L".join(f"{x} {y}" for x, y in points), *look) for points, look in rows],
        [(x, y, *look) for points, look in rows if look[0] == PICK or len(titles) == 1 for x, y in points],
        labels,
    )
