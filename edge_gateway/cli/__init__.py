"""The `edge-gateway` command. Each command imports what it needs itself, so that `--help` is quick."""

import io
import os
import sys

from edge_gateway.cli import (
    administration,
    backends,
    documents,
    evaluating,
    folders,
    leakage_audit,
    listing,
    log,
    recovering,
    searching,
    servers,
    users,
)
from edge_gateway.cli.options import cli

__all__ = [
    "administration",
    "backends",
    "documents",
    "evaluating",
    "folders",
    "leakage_audit",
    "listing",
    "log",
    "main",
    "recovering",
    "searching",
    "servers",
    "users",
]


def main() -> None:
    # Our matrices are small, and a BLAS thread pool would only spin against the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # The terminal's encoding may lack a document's letters.
    cli(prog_name="edge-gateway")
