"""Add, read, restrict and remove documents for a user."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

from edge_gateway.accounts.access import User
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.accounts.name_check import NameCheck
from edge_gateway.accounts.users import Accounts
from edge_gateway.base.documents import AddReport, Document, FileDocument, Problem, checked_groups
from edge_gateway.collection.reading import read_document
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.collection.removing import OldCopies
from edge_gateway.ingest.folder_rights.managing import note_own_readers, policy_store
from edge_gateway.services.collections import OpenCollections
from edge_gateway.vault.replica.session import read_session


@dataclass(frozen=True)
class DocumentService:
    _collections: OpenCollections
    _registry: CollectionRegistry
    _accounts: Accounts
    _audit_log: AuditLog

    def add(self, documents: Iterable[Document | Problem], collection: str, user: User) -> AddReport:
        names = NameCheck(self._accounts, collection)
        return self._collections.writer(collection, user, create=True).add(names.noted(documents))

    def put(self, document: Document, collection: str, user: User) -> bool:
        """Add one document, or raise. Return whether anything changed."""
        return self._collections.writer(collection, user, create=True).put(document)

    @read_session()
    def read(
        self, document_id: str, collection: str, user: User, *, with_original: bool = True
    ) -> FileDocument:
        """The replica has no originals, so the host sees one being fetched."""
        opened = self._collections.open(collection, user)
        if opened.searcher.upstream:
            opened.searcher.upstream.refresh(document_id)
        _, document = read_document(opened.collection, user, document_id, with_original=with_original)
        self._audit_log.record(user, "read", collection, [document_id])
        return document

    def get(self, document_id: str, collection: str, user: User) -> Document:
        """As `read`, with only the public fields."""
        stored = self.read(document_id, collection, user)
        return Document(**{field.name: getattr(stored, field.name) for field in fields(Document)})

    def set_readers(self, document_id: str, allow: Iterable[str], collection: str, user: User) -> list[str]:
        """Return the warnings of `check_readers`."""
        readers = checked_groups(allow)
        self._collections.writer(collection, user).set_readers(document_id, readers)
        return self.check_readers(readers, collection, user)

    def check_readers(self, allow: Iterable[str], collection: str, user: User) -> list[str]:
        """A warning for each name that matches no user of the collection, nor a group of one."""
        user.require_writer()
        if not user.may_use(collection):
            self._collections.open(collection, user)  # It raises as for a missing one.
        return NameCheck(self._accounts, collection).warnings(checked_groups(allow))

    def remove(self, ids: Iterable[str], collection: str, user: User) -> list[str]:
        """Return the ids that were there."""
        writer = self._collections.writer(collection, user)
        listed = [ids] if isinstance(ids, str) else list(ids)
        note_own_readers(writer, policy_store(writer, self._audit_log), listed, user)
        return writer.remove(listed)

    def erasure_warning(self, collection: str) -> str:
        """Empty unless an old generation still holds removed documents."""
        current, entry = self._registry.reopen(collection)
        return OldCopies(self._registry, current, entry).warning()
