"""`python -m edge_gateway` is `edge-gateway`."""

import sys
from pathlib import Path

# `-m` puts the current directory first, where someone's own click.py or json.py would be imported.
if not sys.flags.safe_path and Path(sys.path[0]).resolve() != Path(__file__).resolve().parent.parent:
    del sys.path[0]

from edge_gateway.cli import main

main()
