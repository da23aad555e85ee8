import json
import logging
import sys

from edge_gateway.base.logs import Formatter


def formatted(monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    error = ValueError("the secret query")
    record = {"msg": "It failed.", "levelname": "ERROR", "exc_info": (ValueError, error, None)}
    return Formatter().format(logging.makeLogRecord(record | {"fields": {"status": 500}}))


def test_a_record_is_one_line_of_json_without_the_text_of_its_exception(monkeypatch):
    (line,) = formatted(monkeypatch, False).splitlines()
    assert json.loads(line).items() >= {("message", "It failed. ValueError at:\n"), ("status", 500)}
    assert "secret" not in line


def test_a_terminal_gets_plain_lines(monkeypatch):
    assert formatted(monkeypatch, True).endswith(" ERROR It failed. ValueError at:\n")
