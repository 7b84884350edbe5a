"""The algorithms and noise policies that have a name."""

from frontrace.algorithms.auto.optimiser import Auto
from frontrace.algorithms.evolution.decomposition import MOEAD, RVEA
from frontrace.algorithms.evolution.nsga2 import NSGA2
from frontrace.algorithms.evolution.nsga2_hv import NSGA2HV
from frontrace.algorithms.evolution.nsga2_noisy import NSGA2P, NSGA2RS
from frontrace.algorithms.noise.inheritance import Inherit
from frontrace.algorithms.noise.policy import PolicySettings, Single, Static
from frontrace.algorithms.noise.race import Race
from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.algorithms.swarms.css_mopso import CSSMOPSO
from frontrace.algorithms.swarms.m_dnpso import MDNPSO
from frontrace.algorithms.swarms.mopso import MOPSO
from frontrace.algorithms.swarms.mopso_cdls import MOPSOCDLS
from frontrace.algorithms.swarms.mopso_cdr import MOPSOCDR
from frontrace.algorithms.swarms.mopso_sigma import MOPSOSigma
from frontrace.algorithms.swarms.pmopso import PMOPSO

DEFAULT_ALGORITHM = "auto"

ALGORITHMS: dict[str, type[AlgorithmSettings]] = {
    "auto": Auto,
    "pmopso": PMOPSO,
    "mopso-sigma": MOPSOSigma,
    "mopso-cdr": MOPSOCDR,
    "mopso": MOPSO,
    "mopso-cdls": MOPSOCDLS,
    "css-mopso": CSSMOPSO,
    "m-dnpso": MDNPSO,
    "nsga2": NSGA2,
    "nsga2-hv": NSGA2HV,
    "nsga2-p": NSGA2P,
    "nsga2-rs": NSGA2RS,
    "rvea": RVEA,
    "moead": MOEAD,
}

POLICIES: dict[str, type[PolicySettings]] = {"single": Single, "static": Static, "race": Race, "inherit": Inherit}
