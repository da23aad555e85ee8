"""What one file may unpack to, with all the files within it."""

from dataclasses import dataclass

from edge_gateway.base.errors import TooLargeError

MAX_NESTING = 10
MAX_INNER_FILES = 50_000
MAX_UNPACKED_BYTES = 2 << 30
_ALWAYS_ALLOWED = 64 << 20
_MOST_GROWTH = 200
"""Logs and tables shrink fifty times at best. Much more than that was made to exhaust its reader."""


class ExhaustedError(TooLargeError):
    """The file as a whole is past a limit, so no more of it is unpacked."""


@dataclass
class Allowance:
    most_bytes: int = MAX_UNPACKED_BYTES
    files: int = 0
    size: int = 0

    @classmethod
    def for_file(cls, size: int) -> "Allowance":
        return cls(min(_ALWAYS_ALLOWED + _MOST_GROWTH * size, MAX_UNPACKED_BYTES))

    def spend(self, *, files: int = 0, size: int = 0) -> None:
        self.files += files
        self.size += size
        if self.files > MAX_INNER_FILES:
            raise ExhaustedError(f"It holds more files than the limit of {MAX_INNER_FILES:,}.")
        if self.size > self.most_bytes:
            raise ExhaustedError(
                f"It unpacks to more than the limit for a file of its size, {self.most_bytes:,} bytes."
            )

    @property
    def bytes_left(self) -> int:
        return max(self.most_bytes - self.size, 0)
