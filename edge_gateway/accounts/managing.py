"""Changes to accounts, as the command line and the page make them: checked, and written to the audit log."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from edge_gateway.accounts.access import Role, User
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.accounts.passwords import check_strength
from edge_gateway.accounts.users import Accounts


@dataclass(frozen=True)
class AccountManager:
    actor: User
    accounts: Accounts
    log: AuditLog
    forget: Callable[[str], None]
    """Erases what the gateway has learnt of a user."""

    def add(
        self,
        name: str,
        role: Role,
        groups: Collection[str],
        collections: Collection[str] | None,
        password: str = "",
    ) -> None:
        self.actor.require_admin(of_gateway=True)
        if password:
            check_strength(password)
        self.accounts.add(name, role, groups, collections)
        self._record("add user", self._described(name))
        if password:
            self.set_password(name, password)

    def update(
        self, name: str, role: Role, groups: Collection[str], collections: Collection[str] | None
    ) -> None:
        self.actor.require_admin(of_gateway=True)
        self.accounts.update(name, role, groups, collections)
        self._record("change user", self._described(name))

    def make_local(self, name: str) -> None:
        self.actor.require_admin(of_gateway=True)
        self.accounts.vouching.release(self.accounts.get(name).name)
        self._record("change user", f"{name}: no longer depends on single sign-on")

    def remove(self, name: str) -> None:
        self.actor.require_admin(of_gateway=True)
        self.accounts.check_changeable(name)
        self.forget(name)
        self.accounts.remove(name)
        self._record("remove user", name)

    def set_password(self, name: str, password: str) -> None:
        self._require_self_or_admin(name)
        self.accounts.passwords.set(self.accounts.get(name).name, password)
        self._record("set password", name)

    def issue_token(self, name: str, label: str = "", *, acts_for_others: bool = False) -> str:
        self._require_self_or_admin(None if acts_for_others else name)
        token = self.accounts.tokens.issue(name, "api", label, acts_for_others=acts_for_others)
        self._record("issue token", f"{name}, to act for others" if acts_for_others else name)
        return token

    def issue_link(self, name: str) -> str:
        self.actor.require_admin(of_gateway=True)
        code = self.accounts.tokens.issue(name, "link")
        self._record("issue link", name)
        return code

    def revoke_token(self, token_id: str) -> None:
        holder = self.accounts.tokens.revoke(
            token_id, None if self.actor.manages_gateway else self.actor.name
        )
        self._record("revoke token", f"{holder}, {token_id}")

    def _require_self_or_admin(self, name: str | None) -> None:
        if name != self.actor.name:
            self.actor.require_admin(of_gateway=True)

    def _described(self, name: str) -> str:
        user = self.accounts.get(name)
        where = "all collections" if user.collections is None else ", ".join(sorted(user.collections))
        return f"{name}: {user.role} in {where}; groups: {', '.join(sorted(user.groups)) or 'none'}"

    def _record(self, action: str, detail: str) -> None:
        self.log.record(self.actor, action, detail=detail)
