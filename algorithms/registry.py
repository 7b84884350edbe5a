"""The algorithms and noise policies that have a name."""

from frontrace.algorithms.auto.optimiser import Auto
from frontrace.algorithms.evolution.nsga2 import NSGA2
from frontrace.algorithms.noise.policy import PolicySettings, Single, Static
from frontrace.algorithms.noise.race import Race
from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.algorithms.swarms.pmopso import PMOPSO

DEFAULT_ALGORITHM = "auto"

ALGORITHMS: dict[str, type[AlgorithmSettings]] = {"auto": Auto, "pmopso": PMOPSO, "nsga2": NSGA2}

POLICIES: dict[str, type[PolicySettings]] = {"single": Single, "static": Static, "race": Race}
