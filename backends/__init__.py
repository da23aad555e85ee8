"""The untrusted side: what a backend must do, and the adapters that do it. Nothing here sees a key.

A link makes it `edge_gateway.backends`, which a program's own `backends.py` cannot hide.
"""

import sys
from importlib import import_module

if __name__ == "backends":  # Adapters may use this name too, and must get the same classes by it.
    _package = import_module("edge_gateway.backends")
    for _name in ("errors", "limits", "protocols", "query", "settings"):
        sys.modules[f"backends.{_name}"] = globals()[_name] = import_module(f".{_name}", _package.__name__)
    __path__ = list(_package.__path__)
