"""A run's options as keywords and flags: what each accepts, its help, and whether a resume may change it.

`Options` or `TableOptions` has their defaults and checks. This module imports little, so that `--help` is quick.
"""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypedDict

if TYPE_CHECKING:
    from frontrace.algorithms.noise.policy import PolicySettings
    from frontrace.algorithms.protocol import AlgorithmSettings
    from frontrace.problems.outputs.criteria import Constraint
    from frontrace.problems.space.rules.given import Rule
    from frontrace.problems.tables.inputs import Bounds


class FixedOptions(TypedDict, total=False):
    """The options that stay as they were when the run began."""

    seed: Annotated[int | None, "Decides every sample's seed and every proposal. By default one is drawn and recorded."]
    algorithm: Annotated["str | AlgorithmSettings", "A name from `frontrace list`, or in Python a settings object."]
    resampling: Annotated[
        "str | PolicySettings | None",
        "A noise policy, by name or in Python as a settings object. By default the algorithm's own.",
    ]
    confirm: Annotated[
        bool | float | Literal["auto"],
        "Whether a noisy run ends with fresh samples of its front, or in Python their share of the budget. "
        "By default it does, unless the budget is so small that the model's front is the better answer.",
    ]
    common_seeds: Annotated[
        bool, "Whether designs share seeds (common random numbers), to be easier to compare. By default they do not."
    ]


class EvaluationOptions(TypedDict, total=False):
    """The options that say where and how evaluations run. A verification may change them too."""

    backend: Annotated[
        Literal["ray", "inline"], '"ray" for worker processes, or "inline" to simulate the workers in this process.'
    ]
    workers: Annotated[
        str | int | Sequence[float] | None,
        'A count, or slowdown ratios: "2x1,1x3", or in Python [1, 1, 3]. By default, one for each CPU.',
    ]
    cpus: Annotated[float, "The CPUs that each evaluation needs to itself. By default 1."]
    gpus: Annotated[float, "The GPUs that each evaluation needs to itself."]
    resources: Annotated[
        Mapping[str, float] | None, "By name, the other Ray resources that each evaluation needs, such as a licence."
    ]
    packages: Annotated[
        str | PathLike[str] | Sequence[str] | None,
        'What pip installs for the workers: a requirements file, or a list of requirements such as "simpy==4.1.1" '
        "(repeat the flag). The inline backend uses this process's packages.",
    ]
    eval_time: Annotated[
        Literal["real"] | float | None,
        "Seconds that an evaluation is made to take at ratio 1, to rehearse a slow simulator. "
        'With "real", the inline clock takes the measured times.',
    ]
    timeout: Annotated[float | None, "Seconds after which an evaluation is killed and recorded as failed."]
    renew_after: Annotated[
        int | None,
        "The most evaluations that a worker's process runs before a fresh one takes its place. "
        "By default it stays until its memory keeps growing. The inline backend has no process to renew.",
    ]
    keep: Annotated[
        Literal["failed", "front", "all"],
        'Whose working folders stay: those of "failed" evaluations (the default), also those of the "front", or "all".',
    ]


class ResumeOptions(EvaluationOptions, total=False):
    """The options that may differ when a run is resumed."""

    focus: Annotated[
        Mapping[str, str] | None,
        'The part of the front to spend the run on: a limit such as "<= 10" by name, or none. It rules nothing out.',
    ]
    time_limit: Annotated[float | None, "Seconds for the whole run, on the backend's clock."]
    tolerance: Annotated[
        float | None, "End the search when more evaluations are unlikely to move the front by this share of its range."
    ]
    wait_for: Annotated[
        Literal["auto"] | int,
        'How many results the master waits for before it hands out work again, or "auto". By default 1.',
    ]
    retries: Annotated[
        int, "How often an evaluation that raised an exception is tried again, with a new seed. By default once."
    ]
    outage_limit: Annotated[
        float | None,
        "Seconds for which every worker may fail before the run stops. "
        "By default as long as 20 evaluations take, from 30 s to an hour.",
    ]
    drain_time: Annotated[
        float, "Seconds that running evaluations get to finish after SIGTERM or SIGUSR1. By default 25."
    ]
    duplicate_stragglers: Annotated[
        bool, "Whether an idle worker may repeat an evaluation that it would finish sooner. By default it may."
    ]


class RunOptions(FixedOptions, ResumeOptions):
    """The options of a new run, but for `budget`, which each function takes itself."""


class TableJobOptions(TypedDict, total=False):
    """The options of `optimize_table` that `Client.submit_table` takes too."""

    constraints: Annotated["Mapping[str, str | Constraint] | None", 'Columns with a limit such as "<= 4".']
    rules: Annotated["Iterable[Rule]", "What every proposal's inputs must meet, as for a `Problem`: text or functions."]
    rounding: Annotated[
        float | Mapping[str, float] | None,
        "How far an input may be off, and still meet a rule or repeat a row: a share of its range, "
        "or in Python amounts by name.",
    ]
    failure_values: Annotated[
        Any, "The results that mean a failure, such as -1. In Python a list, or a dict by column."
    ]
    known: Annotated[Iterable[str], "Objectives or limited columns that are inputs too. They are set, not predicted."]
    ignore: Annotated[Iterable[str], "Columns to leave out."]
    bounds: Annotated[
        "Mapping[str, Bounds] | None",
        "For some inputs, `(low, high)` or a variable such as `Choice([...])`. By default, as in the table.",
    ]
    algorithm: Annotated[
        str | Mapping[str, Any],
        'By default "auto", which stays near the rows where a model is poor and keeps the best of them; or a published '
        'method: "gen-", "prob-" or "hyb-" with "rvea" or "moead", or "tl". In Python a dict has a `name` and options.',
    ]
    budget: Annotated[int, "How many designs the search may ask the models about. By default 20,000."]
    kriging: Annotated[Literal["scaled", "paper"], '"scaled", or "paper" for the settings of Mazumdar and others.']
    keep_relations: Annotated[bool, "Whether proposals keep the relations that every row obeys. By default they do."]
    seed: Annotated[int | None, "Makes the result repeatable. By default one is drawn, and recorded."]
    sheet: Annotated[str | None, "The workbook's sheet. By default, the one that has the columns."]
    encoding: Annotated[str | None, 'The encoding of a file that is not Unicode, such as "cp1251".']
    decimal: Annotated[Literal[".", ","] | None, "The decimal mark, where the numbers leave it open."]
