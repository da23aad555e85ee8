"""How a backend fails."""


class BackendError(Exception):
    """The backend could not be reached, refused a request or failed it. The message says which."""


class BadRequestError(BackendError):
    """The request breaks the protocol or a limit, so sending it again is no use."""


class MissingIndexError(BackendError):
    """The backend has no index of that name."""
