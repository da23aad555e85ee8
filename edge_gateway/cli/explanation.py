"""`search --explain`, for reading. `--json` has all of it."""

import json
from typing import Any

import click

from edge_gateway.backends.query import Channel
from edge_gateway.cli.output import plural, print_table, printable
from edge_gateway.search.results import BackendCall, Explanation
from edge_gateway.vault.tap import WITHHELD

_SHOWN = 6


def print_explanation(explanation: Explanation) -> None:
    for name, values in (("Keywords", explanation.keywords), ("Names", explanation.names)):
        if values:
            click.echo(f"\n{name}: {printable(', '.join(values))}")
    senses = [
        (
            sense.word,
            sense.sense or "no sense chosen",
            f"{sense.confidence:.2f}",
            (sense.definition or "")[:80],
        )
        for sense in explanation.senses
    ]
    terms = [
        (
            term.term,
            f"{term.weight:.3f}",
            term.kind,
            f"for {term.source}" if term.source and term.kind != "typed" else "",
        )
        for term in explanation.terms
    ]
    rejected = sorted(explanation.rejected, key=lambda item: -item.similarity)
    sections: dict[str, list[Any]] = {
        "Senses, with confidence": senses,
        "Terms, with weight": terms,
        "Rejected by Word2Vec, with similarity": [
            (item.term, f"{item.similarity:.2f}", f"for {item.source}") for item in rejected[:12]
        ],
        "Interests": [(item.topic, f"{item.share:.0%}") for item in explanation.interests],
        "Time of each stage": [
            (stage, f"{spent:.1f} ms") for stage, spent in explanation.milliseconds.items()
        ],
        "Sent to the backend": [row for call in explanation.sent for row in _describe(call)],
    }
    for heading, rows in sections.items():
        if rows:
            click.echo(f"\n{heading}:")
            print_table(rows, "  ")
    click.echo(f"\nReplica: {explanation.replica}")


def _describe(call: BackendCall) -> list[tuple[str, str]]:
    if call.call == WITHHELD:
        return [(call.call, "a check of which words the user may be shown")]
    if call.call == "tokens/search":
        return [
            (call.call, f"best {limit} in {index}{_shards(pruning)}: {_tree(query)}")
            for index, query, limit, _, pruning in call.arguments[0]
        ]
    if call.call == "blobs/get":
        return [(call.call, f"{plural(len(call.arguments[0]), 'label')}: {_some(call.arguments[0], 1)}")]
    return [(call.call, json.dumps(call.arguments)[:100])]


def _shards(pruning: list[Any] | None) -> str:
    return f", added words in shards {' '.join(str(n + 1) for n in pruning[1])}" if pruning else ""


def _tree(node: list[Any]) -> str:
    """A `backends.query` node, from its array form."""
    kind, *rest = node
    if kind == 0:
        return f"{rest[1]}^{rest[2]:g}" if rest[0] == Channel.SCORED else str(rest[1])
    if kind == 1:
        return plural(len(rest[0]), "id")
    groups = zip(("all", "any", "none", "only"), rest, strict=False)
    return " ".join(
        f"{name}({_some([_tree(child) for child in children], _SHOWN)})"
        for name, children in groups
        if children
    )


def _some(items: list[str], count: int) -> str:
    return " ".join(items[:count]) + (f" and {len(items) - count} more" if len(items) > count else "")
