"""How failures are treated: an expected one is told to the user, and a bug is logged without data."""

import logging
import traceback

from edge_gateway.backends.errors import BackendError
from edge_gateway.base.errors import GatewayError
from edge_gateway.models.errors import ModelError

EXPECTED = (GatewayError, BackendError, ModelError)


def log_unexpected(logger: logging.Logger, error: BaseException) -> None:
    """The type and the stack, but not the message, which could quote a document or a query."""
    logger.error(
        "Unexpected %s at:\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__))
    )
