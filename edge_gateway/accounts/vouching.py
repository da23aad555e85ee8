"""When the single sign-on proxy last vouched for each user.

The gateway is never told that someone has left, or has left a group: the proxy just stops naming them. So
all other ways in stay open to such a user only while the proxy's word is recent.
"""

import time
from datetime import UTC, datetime

from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.base.database import Database

SIGN_IN_METHOD = "single sign-on"
UNRECORDED = -1
"""Stands for the time of a user from a format that kept none, until the audit log has been asked."""

_DAY_SECONDS = 24 * 3600
_PRECISION_SECONDS = 60
"""So that not every request of a page writes to the disk."""


class Vouching:
    def __init__(self, db: Database) -> None:
        self._db = db

    def renew(self, user: str) -> None:
        now = time.time()
        last = self._stored(user)
        if last is None or abs(now - last) > _PRECISION_SECONDS:
            self._db.rows("UPDATE users SET vouched = ? WHERE name = ?", now, user)

    def release(self, user: str) -> None:
        """Make the user the gateway's own, until the proxy names them again."""
        self._db.rows("UPDATE users SET vouched = NULL WHERE name = ?", user)

    def last(self, user: str, log: AuditLog) -> datetime | None:
        """`None` for a user whom the proxy has never named."""
        if (last := self._stored(user)) == UNRECORDED:
            self.recover(log)
            last = self._stored(user)
        return None if last is None else datetime.fromtimestamp(int(last), UTC)

    def has_lapsed(self, user: str, log: AuditLog, days: float) -> bool:
        last = self.last(user, log)
        return last is not None and time.time() - last.timestamp() > days * _DAY_SECONDS

    def recover(self, log: AuditLog) -> None:
        """Give each user who has no time yet that of their last single sign-on in the log, if any."""
        if not (names := self._db.rows("SELECT name FROM users WHERE vouched = ?", UNRECORDED)):
            return
        times = log.last_sign_ins(SIGN_IN_METHOD)
        with self._db.transaction() as db:
            db.executemany(
                "UPDATE users SET vouched = ? WHERE name = ? AND vouched = ?",
                [(times.get(name), name, UNRECORDED) for (name,) in names],
            )

    def _stored(self, user: str) -> float | None:
        return next((row[0] for row in self._db.rows("SELECT vouched FROM users WHERE name = ?", user)), None)
