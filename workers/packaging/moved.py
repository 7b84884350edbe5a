"""Where released versions had the names that stored runs refer to, and where those are now."""

_MODULES = {
    "frontrace.algorithms.focused_search": "frontrace.algorithms.search.focused",
    "frontrace.algorithms.noise.common_seeds": "frontrace.algorithms.samples.common_seeds",
    "frontrace.algorithms.noise.confirmation": "frontrace.algorithms.samples.confirmation",
    "frontrace.algorithms.noise.sample_queue": "frontrace.algorithms.samples.queue",
    "frontrace.algorithms.noise_evidence": "frontrace.algorithms.samples.noise_evidence",
    "frontrace.algorithms.sample_plan": "frontrace.algorithms.search.plan",
    "frontrace.algorithms.sample_store": "frontrace.algorithms.samples.store",
    "frontrace.algorithms.search": "frontrace.algorithms.search.search",
    "frontrace.algorithms.soft_limit": "frontrace.algorithms.samples.soft_limit",
    "frontrace.comparing": "frontrace.comparison.comparing",
    "frontrace.master.progress": "frontrace.master.core.progress",
    "frontrace.problems.arrays": "frontrace.common.arrays",
    "frontrace.problems.conditions": "frontrace.problems.space.conditions",
    "frontrace.problems.designs": "frontrace.problems.space.designs",
    "frontrace.problems.errors": "frontrace.common.errors",
    "frontrace.problems.files": "frontrace.common.files",
    "frontrace.problems.goals": "frontrace.problems.outputs.goals",
    "frontrace.problems.labels": "frontrace.problems.outputs.labels",
    "frontrace.problems.outputs": "frontrace.problems.outputs.criteria",
    "frontrace.problems.platforms": "frontrace.common.platforms",
    "frontrace.problems.records": "frontrace.common.records",
    "frontrace.problems.repair": "frontrace.problems.space.repair",
    "frontrace.problems.rules.given": "frontrace.problems.space.rules.given",
    "frontrace.problems.rules.linear": "frontrace.problems.space.rules.linear",
    "frontrace.problems.rules.parsing": "frontrace.problems.space.rules.parsing",
    "frontrace.problems.rules.polytope": "frontrace.problems.space.rules.polytope",
    "frontrace.problems.rules.program": "frontrace.problems.space.rules.program",
    "frontrace.problems.rules.projection": "frontrace.problems.space.rules.projection",
    "frontrace.problems.rules.region": "frontrace.problems.space.rules.region",
    "frontrace.problems.scales": "frontrace.problems.space.scales",
    "frontrace.problems.settings": "frontrace.common.settings",
    "frontrace.problems.space": "frontrace.problems.space.space",
    "frontrace.problems.statistics": "frontrace.problems.outputs.statistics",
    "frontrace.problems.units": "frontrace.common.units",
    "frontrace.problems.variables": "frontrace.problems.space.variables",
    "frontrace.workers.parcel": "frontrace.workers.packaging.pickling",
}


def present_module(module: str) -> str:
    return _MODULES.get(module, module)
