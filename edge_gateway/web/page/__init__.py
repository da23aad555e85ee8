"""The page: HTML that is rendered here, and a little script for suggestions, uploads and dwell time."""

from edge_gateway.web.page import account, administration, documents, reading, saved, searching, sessions
from edge_gateway.web.page.frame import blueprint

__all__ = ["account", "administration", "blueprint", "documents", "reading", "saved", "searching", "sessions"]
