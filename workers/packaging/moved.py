"""Where released versions had the names that stored runs refer to, and where those are now."""

MOVED_MODULES = {
    "frontrace.algorithms.sample_plan": "frontrace.algorithms.search.plan",
    "frontrace.algorithms.sample_store": "frontrace.algorithms.samples.store",
    "frontrace.comparing": "frontrace.comparison.comparing",
    "frontrace.master.progress": "frontrace.master.core.progress",
    "frontrace.problems.errors": "frontrace.common.errors",
    "frontrace.problems.goals": "frontrace.problems.outputs.goals",
    "frontrace.problems.outputs": "frontrace.problems.outputs.criteria",
    "frontrace.problems.records": "frontrace.common.records",
    "frontrace.problems.rules.given": "frontrace.problems.space.rules.given",
    "frontrace.problems.settings": "frontrace.common.settings",
    "frontrace.problems.space": "frontrace.problems.space.space",
    "frontrace.problems.variables": "frontrace.problems.space.variables",
    "frontrace.workers.parcel": "frontrace.workers.packaging.pickling",
}

MOVED_NAMES = {
    ("frontrace.problems.problem", "Definition"): "frontrace.problems.definition",
    ("frontrace.problems.records", "Estimates"): "frontrace.common.estimates",
    ("frontrace.problems.records", "Log"): "frontrace.common.log",
    ("frontrace.problems.records", "ModelCheck"): "frontrace.common.estimates",
}
"""Those that did not go where the rest of their module did."""
