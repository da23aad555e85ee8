"""From a request's credentials to the user for whom it acts."""

from flask import abort, request

from edge_gateway.accounts.access import OWNER, User
from edge_gateway.base.errors import ForbiddenError
from edge_gateway.web.current import client_address, header_text, services

END_USER_HEADER = "X-Edge-Gateway-User"


def user_of_token(secret: str) -> User:
    accounts = services().accounts
    token = accounts.tokens.find(secret, "api")
    if token is None or (holder := accounts.find(token.user)) is None:
        abort(401, "Send a valid token as `Authorization: Bearer TOKEN`. `edge-gateway users add` makes one.")
    return _acting(holder, token.acts_for_others)


def user_of_password(name: str, password: str) -> User:
    accounts = services().accounts
    name = name[:200]
    if not accounts.passwords.verify_often(name, password, client_address()):
        services().audit_log.record(
            accounts.find(name) or User("(unknown)"), "failed sign-in", detail=client_address()
        )
        abort(401, "The name or the password is wrong.")
    return _acting(accounts.get(name), may_act=False)


def has_lapsed(user: User) -> bool:
    """Whether the user depends on single sign-on, which has not named them for too long."""
    days = services().home.config.sso.lapse_days
    return services().accounts.vouching.has_lapsed(user.name, services().audit_log, days)


def require_not_lapsed(user: User) -> None:
    if has_lapsed(user):
        services().audit_log.record(user, "failed sign-in", detail=f"{client_address()}, lapsed")
        abort(401, _lapse_of(user))


def _lapse_of(user: User) -> str:
    return (
        f"The access of {user.name!r} has lapsed, as they have not used single sign-on lately."
        " It returns when they open the page that way."
    )


def _acting(holder: User, may_act: bool) -> User:
    require_not_lapsed(holder)
    # An empty header is an application's slip, and must not give it its own, wider rights.
    if END_USER_HEADER not in request.headers or (name := header_text(END_USER_HEADER)) == holder.name:
        return holder
    if not may_act:
        raise ForbiddenError(
            "This token may not act for other users. `users token --act-for-others` makes one that may."
        )
    if (end_user := services().accounts.find(name)) is None or end_user == OWNER:
        raise ForbiddenError(f"There is no user {name[:140]!r} to act for.")
    if has_lapsed(end_user):
        raise ForbiddenError(_lapse_of(end_user))
    return end_user.through(holder)
