"""What a program may rely on is listed in public_surface.txt. A line of that file may never go or change.

After adding to the surface, write the file again:

    python -m tests.test_public_surface > tests/public_surface.txt
"""

import dataclasses
import inspect
import re
import tempfile
from itertools import product
from pathlib import Path

import click
import msgspec

import edge_gateway
from edge_gateway.base.config import Config
from edge_gateway.cli import cli
from edge_gateway.vault.connecting import ENTRY_POINTS
from edge_gateway.web import wsgi
from tests.support import app_of

PINNED = Path(__file__).with_name("public_surface.txt")


def described(default):
    return getattr(default, "__name__", None) or repr(default)


def function_lines(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        default = "" if parameter.default is parameter.empty else f" = {described(parameter.default)}"
        if parameter.name != "self":
            yield f"{name}({parameter.name}{default}) {place}"


def export_lines(name):
    export = getattr(edge_gateway, name)
    if issubclass(export, Exception):
        bases = [base.__name__ for base in export.__mro__[1:] if base.__name__ in edge_gateway.__all__]
        yield f"{name} is raised as {', '.join([*bases, 'Exception'])}"
        return
    if issubclass(export, msgspec.Struct | tuple) or dataclasses.is_dataclass(export) or name == "Gateway":
        yield from function_lines(name, export)
    for attribute, value in vars(export).items():
        if not attribute.startswith("_") and inspect.isfunction(value):
            yield from function_lines(f"{name}.{attribute}", value)
        elif not attribute.startswith("_") and isinstance(value, property):
            yield f"{name}.{attribute}"


def command_lines(path, command):
    yield path
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            value = "" if parameter.is_flag else " VALUE"
            yield from (f"{path} {flag}{value}" for flag in (*parameter.opts, *parameter.secondary_opts))
        else:
            yield f"{path} <{parameter.name}>"
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_lines(f"{path} {name}", inner)


def setting_lines(path, kind):
    match kind:
        case msgspec.inspect.StructType():
            for field in kind.fields:
                yield from setting_lines(f"{path}.{field.encode_name}", field.type)
        case msgspec.inspect.DictType() if isinstance(kind.value_type, msgspec.inspect.StructType):
            yield from setting_lines(f"{path}.NAME", kind.value_type)
        case _:
            yield f"setting {path.removeprefix('.')}"


def route_lines():
    with tempfile.TemporaryDirectory() as home, edge_gateway.Gateway(home) as gateway:
        for rule in app_of(gateway).url_map.iter_rules():
            pieces = re.split(r"<any\((.*?)\):\w+>", rule.rule)
            choices = (piece.split(", ") if n % 2 else [piece] for n, piece in enumerate(pieces))
            paths = [re.sub(r"<[^>]*>", "*", path) for path in (rule.rule, *map("".join, product(*choices)))]
            yield from (f"route {path} {method}" for path in paths for method in rule.methods - {"OPTIONS"})


def surface():
    lines = {line for name in edge_gateway.__all__ for line in export_lines(name)}
    lines |= {*command_lines("edge-gateway", cli), *route_lines(), f"entry point group {ENTRY_POINTS}"}
    lines |= set(setting_lines("", msgspec.inspect.type_info(Config)))
    for function in (wsgi.create_app, wsgi.gunicorn_settings):
        lines |= set(function_lines(f"{wsgi.__name__}.{function.__name__}", function))
    return lines


def test_nothing_that_was_offered_has_gone_or_changed():
    assert sorted(set(PINNED.read_text().splitlines()) - surface()) == []


def test_nothing_is_offered_by_accident():
    assert sorted(surface() - set(PINNED.read_text().splitlines())) == []


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")  # noqa: T201
