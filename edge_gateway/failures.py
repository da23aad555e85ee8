"""How the doors treat failures: an expected one is told to the user, and a bug is logged without data."""

import logging
import traceback

from backends.errors import BackendError
from edge_gateway.errors import GatewayError
from models.errors import ModelError

EXPECTED = (GatewayError, BackendError, ModelError)


def start_logging() -> None:
    """Log for the gateway alone. Libraries such as gensim would log the words that they see."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger = logging.getLogger("edge_gateway")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)
    logging.getLogger().handlers = [logging.NullHandler()]


def log_unexpected(logger: logging.Logger, error: BaseException) -> None:
    """The type and the stack, but not the message, which could quote a document or a query."""
    logger.error(
        "Unexpected %s at:\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__))
    )
