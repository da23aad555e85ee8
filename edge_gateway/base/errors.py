"""How the gateway fails. Each message names the cause, and is fit to show to a user."""


class GatewayError(Exception):
    """The base of the gateway's own errors."""


class InputError(GatewayError):
    """A request, document or argument is not acceptable."""


class TooLargeError(InputError):
    """Input is past a stated limit."""


class NotFoundError(GatewayError):
    """There is no such collection, document, user or search, or the caller may not know of it."""


class ForbiddenError(GatewayError):
    """The caller lacks the right to do this."""


class ThrottledError(GatewayError):
    """The caller has tried too often, and must wait."""

    def __init__(self, cause: str, seconds: int) -> None:
        wait = f"{-(-seconds // 60)} minutes" if seconds > 90 else f"{seconds} s"
        super().__init__(f"{cause} Try again in {wait}.")
        self.seconds = seconds


class ConflictError(GatewayError):
    """Other writers kept changing the same thing."""


class ConfigError(GatewayError):
    """The home folder or its configuration cannot be used."""


class StorageError(GatewayError):
    """A file in the home folder is damaged, or its disk is full or failing."""


class RootKeyError(GatewayError):
    """The root key is missing, damaged, locked or the wrong one."""


class IntegrityError(GatewayError):
    """The backend returned something altered, swapped or out of date, or lost it."""


class FormatError(GatewayError):
    """Something was stored by a later version."""
