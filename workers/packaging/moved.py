"""Where released versions had the names that stored runs refer to, and where those are now."""

_MODULES = {
    "frontrace.master.progress": "frontrace.master.core.progress",
    "frontrace.problems.arrays": "frontrace.common.arrays",
    "frontrace.problems.errors": "frontrace.common.errors",
    "frontrace.problems.files": "frontrace.common.files",
    "frontrace.problems.platforms": "frontrace.common.platforms",
    "frontrace.problems.records": "frontrace.common.records",
    "frontrace.problems.settings": "frontrace.common.settings",
    "frontrace.problems.units": "frontrace.common.units",
    "frontrace.workers.parcel": "frontrace.workers.packaging.pickling",
}


def present_module(module: str) -> str:
    return _MODULES.get(module, module)
