"""The rules of blame, as transitions. `blame.py` and `opinions.py` say which event has happened, and nothing else.

A failure first casts doubt on its worker. Once that is shown to be well, the doubt passes to the process and the node.
Only when those are cleared too is the design at fault, and only then is budget spent.
"""

from enum import Enum, auto


class Health(Enum):
    """What is known of a worker. It outlives the worker's process, and any success makes it well again."""

    WELL = auto()
    DOUBTED = auto()
    """It has failed since its last success. Its failures are held."""
    REPLACED = auto()
    """It has failed a control, an evaluation that is known to work, and so has a new process."""
    SET_ASIDE = auto()
    """It gets only controls, at growing intervals."""


class Stage(Enum):
    """Where an evaluation's next attempt runs, with the same seed; or else whose fault its failures were."""

    FIRST = auto()
    AGAIN = auto()
    """On the node where it failed."""
    FRESH = auto()
    """There, as the first work of a new process."""
    ELSEWHERE = auto()
    """On a node where it has not failed."""
    DESIGN = auto()
    NODE = auto()
    CHANCE = auto()
    """That of a process, or of something that has passed."""


class Finding(Enum):
    """What an attempt has shown."""

    SUCCESS = auto()
    SUCCESS_ELSEWHERE = auto()
    """On a node that has never failed in this way."""
    FAILURE = auto()
    """No more is known yet."""
    FAILED_CONTROL = auto()
    EXCUSED = auto()
    """Its worker was unwell or is gone, or its node is known to fail so."""
    WORN_PROCESS = auto()
    """Memory or the like ran out in a process that had done other work."""
    DEATH = auto()
    """Its process died, and it has tries left."""
    NEW_KIND = auto()
    """No such failure has recurred in a fresh process."""
    PASSING_KIND = auto()
    """The same, and one has gone away when tried again. So a repeat comes first, which is cheaper than a process."""
    UNASKED_NODE = auto()
    """Another node has yet to give its opinion."""
    KNOWN_KIND = auto()
    """Designs fail in this way wherever they run."""


WELL, DOUBTED, REPLACED, SET_ASIDE = Health
FIRST, AGAIN, FRESH, ELSEWHERE, DESIGN, NODE, CHANCE = Stage

# fmt: off
WORKERS = {
    #                          WELL      DOUBTED   REPLACED   SET_ASIDE
    Finding.FAILURE:          (DOUBTED,  DOUBTED,  REPLACED,  SET_ASIDE),
    Finding.FAILED_CONTROL:   (REPLACED, REPLACED, SET_ASIDE, SET_ASIDE),
}
EVALUATIONS = {
    #                           FIRST      AGAIN      FRESH      ELSEWHERE
    Finding.SUCCESS:           (FIRST,     CHANCE,    CHANCE,    CHANCE),
    Finding.SUCCESS_ELSEWHERE: (FIRST,     FIRST,     FIRST,     NODE),
    Finding.EXCUSED:           (FIRST,     AGAIN,     FRESH,     ELSEWHERE),
    Finding.WORN_PROCESS:      (FRESH,     FRESH,     FRESH,     FRESH),
    Finding.DEATH:             (FRESH,     FRESH,     ELSEWHERE, ELSEWHERE),
    Finding.NEW_KIND:          (FRESH,     FRESH,     FRESH,     FRESH),
    Finding.PASSING_KIND:      (AGAIN,     FRESH,     FRESH,     FRESH),
    Finding.UNASKED_NODE:      (ELSEWHERE, ELSEWHERE, ELSEWHERE, ELSEWHERE),
    Finding.KNOWN_KIND:        (DESIGN,    DESIGN,    DESIGN,    DESIGN),
}
# fmt: on


def next_health(health: Health, finding: Finding) -> Health:
    return WORKERS[finding][health.value - 1]


def next_stage(stage: Stage, finding: Finding) -> Stage:
    return EVALUATIONS[finding][stage.value - 1]
