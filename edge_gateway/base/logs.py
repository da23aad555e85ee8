"""The servers' log: JSON lines, or plain ones for a terminal."""

import json
import logging
import sys
import traceback
from datetime import UTC, datetime


class Formatter(logging.Formatter):
    """A record may bring further `fields`. An exception's message is left out, as it could quote a query."""

    def __init__(self) -> None:
        super().__init__()
        self._is_for_terminal = sys.stderr.isatty()

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        if record.exc_info and (error := record.exc_info[1]):
            message += f" {type(error).__name__} at:\n{''.join(traceback.format_tb(error.__traceback__))}"
        if self._is_for_terminal:
            return f"{self.formatTime(record)} {record.levelname} {message}"
        return json.dumps(
            {
                "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
                "level": record.levelname,
                "logger": record.name,
                "pid": record.process,
                "message": message,
                **getattr(record, "fields", {}),
            }
        )


def start_logging() -> None:
    """Log for our own packages alone. Libraries such as gensim would log the words that they see."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter())
    for logger in map(logging.getLogger, ("edge_gateway", "backends")):
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)
    logging.getLogger().handlers = [logging.NullHandler()]
