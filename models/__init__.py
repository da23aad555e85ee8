"""Language models. They see plaintext, hold no keys and speak no HTTP.

A link makes it `edge_gateway.models`, which a program's own `models.py` cannot hide.
"""

import sys
from importlib import import_module

if __name__ == "models":  # A program may catch `ModelError` by this name too.
    sys.modules["models.errors"] = errors = import_module("edge_gateway.models.errors")
    __path__ = list(import_module("edge_gateway.models").__path__)
