"""The reference pages name every command, option, setting and export."""

import re

import click
import msgspec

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


def test_links_between_pages_lead_somewhere():
    for source in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", source.read_text()):
            assert (source.parent / target).exists(), (source.name, target)
