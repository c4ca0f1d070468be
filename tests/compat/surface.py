"""Print every name that users can rely on. The release's Python runs this, and then today's."""

import inspect
import re
from enum import EnumType

import msgspec
import typer

import swapover
from conversion.programs import shipped_names
from conversion.swaps.explain import Explanation
from conversion.swaps.results import TradeResult
from services.dashboard import api, pages, probes
from services.dashboard.settings import DashboardSettings
from services.runtime import metrics
from services.runtime.service import ServiceSettings
from swapover.cli import build_app
from topics import catalogue, headers
from topics.settings import BusSettings


def flags(command, path):
    yield path
    positional = [each for each in command.params if each.param_type_name == "argument"]
    for number, each in enumerate(positional):
        yield f"{path} takes argument {number}" + ("" if each.nargs == 1 else " and more")
        yield f"{path} takes argument {number}"
        yield from [f"{path} needs argument {number}"] * each.required
    for each in command.params:
        if isinstance(choices := each.type_descriptor.annotation, EnumType):
            yield from (f"{path} takes {choice}" for choice in choices)
        if each not in positional:
            yield from (f"{path} {flag}" for flag in (*each.opts, *each.secondary_opts))
            yield from [f"{path} reads {each.envvar}"] * bool(each.envvar)
            yield from [f"{path} needs {each.opts[0]}"] * each.required
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{path} {name}")


def routes():
    for route in (*api.router.routes, *pages.router.routes, *probes.router.routes):
        yield f"route {route.path}"
        waiting = [route.dependant]
        while waiting:
            waiting += (dependant := waiting.pop()).dependencies
            for each in dependant.query_params:
                for name in getattr(each.field_info.annotation, "model_fields", [each.alias]):
                    yield f"route {route.path}?{name}"


def fields(kind, path, outer=()):
    """Every path of attributes from a result. The names of the classes on the way are no part of the API."""
    if hasattr(kind, "cls") and kind.cls not in outer:
        for each in kind.fields if hasattr(kind, "fields") else ():
            yield f"field {path}.{each.name}"
            yield from fields(each.type, f"{path}.{each.name}", (*outer, kind.cls))
    for inner in (
        *getattr(kind, "types", ()),
        *getattr(kind, "item_types", ()),
        getattr(kind, "item_type", None),
    ):
        yield from fields(inner, path, outer) if inner else ()


def python_names():
    for name in swapover.__all__:
        yield f"swapover.{name}"
        if inspect.isfunction(found := getattr(swapover, name)):
            for number, each in enumerate(inspect.signature(found).parameters.values()):
                place = "" if each.kind is each.KEYWORD_ONLY else f" at {number}"
                yield f"swapover.{name}({each.name}{place})"
                is_needed = each.default is each.empty and each.kind is not each.VAR_POSITIONAL
                yield from [f"swapover.{name} needs {each.name}"] * is_needed
    yield from fields(msgspec.inspect.type_info(TradeResult), "result")
    yield from (f"field Explanation.{name}" for name in Explanation.__annotations__)


def names():
    yield from flags(typer.main.get_command(build_app()), "swapover")
    yield from routes()
    yield from python_names()
    yield from (f"program {name}" for name in shipped_names())
    yield from (
        f"topic {each.name}" for each in vars(catalogue).values() if isinstance(each, catalogue.Topic)
    )
    yield from (
        f"header {each}" for name, each in vars(headers).items() if name.isupper() and type(each) is str
    )
    yield from (f"metric {each}" for each in re.findall(r"swapover_\w+", inspect.getsource(metrics)))
    for settings in (BusSettings, ServiceSettings, DashboardSettings):
        yield from (f"setting {name}" for name in settings.model_fields)


if __name__ == "__main__":
    print("\n".join(names()))
