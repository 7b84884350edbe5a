"""Whether algorithms differ, from a score for each of the same seeds."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from frontrace.common.errors import SettingsError


def wilcoxon(first: ArrayLike, second: ArrayLike) -> float:
    """The p-value of the two-sided signed-rank test on paired scores; 1 if every pair is tied."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if a.ndim != 1 or a.shape != b.shape:
        raise SettingsError(f"paired scores need two lists of one length, got shapes {a.shape} and {b.shape}")
    if np.isnan(a).any() or np.isnan(b).any():
        raise SettingsError("a score is NaN")
    differences = a[a != b] - b[a != b]
    return float(stats.wilcoxon(differences).pvalue) if len(differences) else 1.0


def pairwise(scores: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """Wilcoxon p-values between every two names, times the number of pairs (Bonferroni), and at most 1."""
    names = list(scores)
    pairs, p = list(combinations(range(len(names)), 2)), np.ones((len(names), len(names)))
    for i, j in pairs:
        p[i, j] = p[j, i] = min(wilcoxon(scores[names[i]], scores[names[j]]) * len(pairs), 1)
    return pd.DataFrame(p, index=names, columns=names)


def ranking(scores: Mapping[str, ArrayLike], *, higher_is_better: bool, alpha: float = 0.05) -> pd.DataFrame:
    """By name: the `median`, its significant `wins` and `losses` in `pairwise`, and a `rank` from 1.

    Names with the same wins less losses share a rank. The rows keep the order given.
    """
    differ = pairwise(scores).to_numpy() < alpha
    table = np.array(list(scores.values()), dtype=float)
    merit = table if higher_is_better else -table
    beats = np.zeros_like(differ)
    for i, j in zip(*np.nonzero(differ), strict=True):
        untied = merit[i] != merit[j]
        differences = merit[i, untied] - merit[j, untied]
        beats[i, j] = np.sign(differences) @ stats.rankdata(np.abs(differences)) > 0
    wins, losses = beats.sum(axis=1), beats.sum(axis=0)
    columns = {"median": np.median(table, axis=1), "wins": wins, "losses": losses}
    return pd.DataFrame(columns | {"rank": stats.rankdata(losses - wins, method="min").astype(int)}, index=list(scores))


def seeds_needed(names: int, alpha: float = 0.05) -> int:
    """The fewest seeds with which `pairwise` can find a difference: winning n times out of n has p = 2 / 2^n."""
    return int(np.log2(max(names * (names - 1), 2) / alpha)) + 1
