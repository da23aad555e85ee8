"""Make a collection, and drop one."""

from edge_gateway.accounts.access import User
from edge_gateway.admin.migration.generations import Generations
from edge_gateway.base.errors import InputError
from edge_gateway.index.schemes import PLAIN
from edge_gateway.services.container import Services
from edge_gateway.text.analyzer import AUTO, ENGLISH, analyzer_for


def create_collection(services: Services, name: str, *, scheme: str | None, stemmer: str | None) -> None:
    """Unless it exists as asked for."""
    analyzer_for(stemmer or services.home.config.stemmer)  # Refuses an unknown stemmer.
    if scheme == PLAIN:
        raise InputError("A plain collection is made by `edge-gateway attach`.")
    spec = services.registry.open(name, create=True, scheme=scheme, stemmer=stemmer).spec
    for what, asked, has in (("scheme", scheme, spec.scheme), ("stemmer", stemmer, spec.stemmer)):
        if asked not in (None, has) and (asked, has) != (ENGLISH, AUTO):
            raise InputError(f"The collection {name!r} exists, and has the {what} {has}.")


def drop_collection(services: Services, name: str, user: User) -> None:
    """This takes an administrator."""
    if not (user.may_use(name) and Generations(services.registry, name).has_anything()):
        services.collections.open(name, user)  # It raises if there is none for this user.
    user.require_admin()
    drop_unchecked(services, name, user)


def drop_unchecked(services: Services, name: str, user: User) -> None:
    """For a caller that has checked the user's rights by a rule of its own."""
    collection_id = Generations(services.registry, name).drop()
    services.histories.erase_collection(collection_id)
    services.notes.forget_collection(collection_id)
    services.audit_log.record(user, "drop collection", name)
