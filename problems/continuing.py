"""Whether a problem is the one that a stored run has."""

from frontrace.common.errors import SettingsError
from frontrace.problems.definition import Definition
from frontrace.problems.scenarios import as_plain_data
from frontrace.problems.space.rules.given import label

_ANEW = "To change it, start a new run with initial= set to this one"


def check_same(own: Definition, stored: Definition) -> None:
    """Raise SettingsError, naming what differs, if it is another one."""
    for part in ("variables", "objectives", "constraints"):
        given, earlier = getattr(own, part), getattr(stored, part)
        # A unit may be added, since it is only a label. Another one would mean other numbers.
        labelled = [
            (name, each.model_copy(update={"unit": each.unit or getattr(given.get(name), "unit", None)}))
            for name, each in earlier.items()
        ]
        if list(given.items()) != labelled:
            raise SettingsError(f"the problem's {part} differ from the run's: {given} against {earlier}. {_ANEW}")
    given, earlier = (", ".join(map(label, each.rules)) or "none" for each in (own, stored))
    if given != earlier:
        raise SettingsError(f"the problem's rules differ from the run's: {given} against {earlier}. {_ANEW}")
    for part in ("noisy", "fidelities", "steps", "failure_values", "scenario_weights"):
        given, earlier = getattr(own, part), getattr(stored, part)
        if given != earlier or (part == "fidelities" and own.levels != stored.levels):
            raise SettingsError(f"the problem has {part}={given}, and the run has {part}={earlier}. {_ANEW}")
    now, then = (list(as_plain_data(each.scenarios or {}).items()) for each in (own, stored))
    if now != then:
        raise SettingsError(
            f"the problem's scenarios differ from the run's: {now!s:.300} against {then!s:.300}. {_ANEW}"
        )
