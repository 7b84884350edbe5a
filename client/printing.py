"""A result as plain text."""

import math
import shlex

import pandas as pd

from frontrace.analysis.result import Result

_MOST_ROWS = 40
_MOST_VARIABLES = 8


def print_result(result: Result) -> None:
    designs = result.least_violating if result.front.empty else result.front
    if not designs.empty:
        title = "The designs nearest to feasible" if result.front.empty else f"Front of {len(designs)} designs"
        print(f"{title} ({_meaning(result)}):")
        print(_table(result, designs).to_string(index=False, max_rows=_MOST_ROWS, min_rows=_MOST_ROWS))
    if not result.models.empty:
        print("\nHow well each model predicts rows that it has not seen:")
        print(result.models.reset_index().to_string(index=False, float_format="{:.3g}".format))
    print()
    for note in result.notes:
        print(note)
    if result.elapsed:
        print(
            f"{len(result.log)} evaluations in {result.elapsed:,.1f} s, workers {result.utilization:.0%} busy; "
            f"stop reason: {result.stop_reason}"
        )
    if result.run_dir:
        print(f"Run folder: {result.run_dir}")
        if result.stop_reason == "interrupted":
            print(f"Continue with: frontrace resume {shlex.quote(str(result.run_dir))}")


def _meaning(result: Result) -> str:
    return {
        "exact": "no noise was seen",
        "confirmed": "from fresh samples, with 95% intervals",
        "unconfirmed": "unconfirmed",
        "predicted": "predictions, with 95% intervals",
    }[result.basis]


def _table(result: Result, designs: pd.DataFrame) -> pd.DataFrame:
    definition = result.definition
    # A wall of variables would hide the objectives; result.front has them all.
    variables = list(definition.variables) if len(definition.variables) <= _MOST_VARIABLES else []
    table = {name: [_cell(value) for value in designs[name]] for name in variables}
    for name in definition.outputs:
        table[name] = [_estimate(*row) for row in designs[[name, f"{name}_low", f"{name}_high"]].to_numpy(float)]
    if (far := result.column("far_from_data")) in designs and result.basis == "predicted":
        return pd.DataFrame(table | {far: ["yes" if flagged else "" for flagged in designs[far]]})
    samples = result.column("samples")
    return pd.DataFrame(table | {samples: list(designs[samples])})


def _estimate(value: float, low: float, high: float) -> str:
    return _cell(value) if math.isnan(low) or low == high else f"{_cell(value)} [{_cell(low)}, {_cell(high)}]"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)
