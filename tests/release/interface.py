"""Lists what programs may rely on, one line for each name, argument, field, command and flag.

To pin a release, run it with that release installed: python interface.py > interface.txt
It has every line of the earlier releases, since each release passes their test.
"""

import dataclasses
import importlib
import inspect
import typing

import pydantic
import typer.main

import frontrace as fr
from frontrace.cli import app

# What the manual imports from sub-packages, and the classes of the objects that public functions return.
DOCUMENTED = {
    "frontrace.algorithms.generational": ["Generational"],
    "frontrace.algorithms.pareto": ["nondominated"],
    "frontrace.algorithms.protocol": ["AlgorithmSettings"],
    "frontrace.analysis.attainment": ["attainment_surface", "knowles_corne", "net_gain"],
    "frontrace.analysis.significance": ["wilcoxon", "pairwise", "ranking"],
    "frontrace.analysis.indicators": [
        *("hypervolume", "hypervolume_difference", "area_from_origin", "igd_plus"),
        *("generational_distance", "spacing", "maximum_spread", "coverage"),
    ],
}
POLICIES = ("Single", "Static", "Race", "Inherit")


def arguments(name, function):
    """Each argument by keyword, and by position if it has one. An argument that gains a default loses no line."""
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            yield from (f"{name}({option}=)" for option in keywords(function, each.annotation))
        elif each.kind is not each.VAR_POSITIONAL and each.name != "self":
            yield f"{name}({each.name}=)"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"{name}({each.name}) at {position}"
            if each.default is not each.empty:
                yield f"{name}({each.name}) is optional"


def keywords(function, annotation):
    """The options behind **options, where a TypedDict lists them."""
    if isinstance(annotation, str) and annotation.startswith("Unpack"):
        annotation = eval(annotation, vars(typing) | vars(importlib.import_module("frontrace.offline")))
    return typing.get_args(annotation)[0].__annotations__ if typing.get_args(annotation) else ()


def members(name, thing):
    yield name
    if not inspect.isclass(thing):
        yield from arguments(name, thing) if callable(thing) else ()
        return
    yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:] if issubclass(base, Exception))
    if issubclass(thing, pydantic.BaseModel):
        yield from (f"{name}.{field}" for field in thing.model_fields)
    if dataclasses.is_dataclass(thing):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
    for base in (base for base in thing.__mro__ if base.__module__.startswith("frontrace")):
        for member, value in vars(base).items():
            if member == "__init__" and base is thing and name != "ClusterJob":
                yield from arguments(name, value)
            elif not member.startswith(("_", "model_")):
                yield f"{name}.{member}"
                if inspect.isroutine(method := getattr(thing, member)) and callable(method):
                    yield from arguments(f"{name}.{member}", method)


def flags(name, command):
    yield name
    positions = [each for each in command.params if each.param_type_name == "argument"]
    yield from (f"{name} ARGUMENT {position}" for position in range(len(positions)))
    for each in command.params:
        yield from (f"{name} {flag}" for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-"))
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", inner)


def things():
    job = fr.Client.job.__annotations__["return"]
    named = {f"fr.{name}": getattr(fr, name) for name in fr.__all__}
    named |= {"ClusterJob": job, "Status": job.status.__annotations__["return"]}
    named["Worker"] = typing.get_args(typing.get_type_hints(fr.Progress)["workers"])[0]
    for module, names in DOCUMENTED.items():
        named |= {f"{module}.{name}": getattr(importlib.import_module(module), name) for name in names}
    return named


def interface():
    lines = {line for name, thing in things().items() for line in members(name, thing)}
    # Only a run starts a noise policy, with objects that were never public.
    lines -= {line for line in lines if line.startswith(tuple(f"fr.{name}.start(" for name in POLICIES))}
    return lines | set(flags("frontrace", typer.main.get_command(app)))


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
