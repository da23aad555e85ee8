"""The reference pages name every command, option, setting and export."""

import re

import click
import msgspec
import pytest

import edge_gateway
from edge_gateway.base.config import Config
from edge_gateway.cli.options import cli
from tests.support import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text()


def commands(group, path=""):
    for name, command in group.commands.items():
        yield from (
            commands(command, f"{path}{name} ")
            if isinstance(command, click.Group)
            else [(path + name, command)]
        )


def test_every_command_is_documented_with_its_options():
    text = page("commands.md")
    for name, command in commands(cli):
        usage = re.search(rf"^edge-gateway {name}\b.*(\n {{2,}}.*)*", text, re.MULTILINE)
        assert usage, name
        for option in command.params:
            if isinstance(option, click.Option) and option.name != "home":
                assert any(re.search(rf"[\[ ]{flag}\b", usage[0]) for flag in option.opts), (
                    name,
                    option.opts,
                )


def test_every_setting_is_documented():
    text = page("configuration.md")
    for name, value in msgspec.to_builtins(Config()).items():
        for key in [f"{name}.{inner}" for inner in value] if isinstance(value, dict) else [name]:
            assert f"`{key}`" in text or f"`{key.removeprefix('backend.')}`" in text


def test_every_export_and_method_is_documented():
    methods = [name for name in vars(edge_gateway.Gateway) if not name.startswith("_")]
    assert [name for name in (*edge_gateway.__all__, *methods) if f"`{name}" not in page("api.md")] == []


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "source", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda path: path.name
)
def test_links_between_pages_lead_somewhere(source):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", source.read_text()):
        target = source.parent / name if name else source
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


@pytest.mark.parametrize("name", ["architecture.md", "consistency.md", "formats.md"])
def test_the_code_that_a_page_names_exists(name):
    paths = re.findall(r"`(\w+/(?:[a-z_/]*\.py|[a-z_0-9/]*/)?)`", page(name))
    roots = (ROOT, ROOT / "edge_gateway", ROOT / "edge_gateway" / "search")
    assert paths
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []
