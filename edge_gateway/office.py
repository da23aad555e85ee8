"""The parts of a gateway that its own doors use, and that are no part of the public API."""

from pathlib import Path

from backends.errors import BackendError
from edge_gateway.access import OWNER, User
from edge_gateway.accounts.managing import Manager
from edge_gateway.errors import IntegrityError
from edge_gateway.gateway import Gateway
from edge_gateway.meaning.knowledge import KnowledgeStore
from edge_gateway.migrating import Migrated, Migration
from edge_gateway.progress import Progress, silent
from edge_gateway.query.scope import Scope
from edge_gateway.recovery.exporting import export
from edge_gateway.recovery.rotating import rotate_root_key
from edge_gateway.recovery.salvaging import stored_versions
from edge_gateway.recovery.verifying import Verified, verify
from edge_gateway.search.searcher import Searcher
from edge_gateway.storage.catalogue import is_in_use
from edge_gateway.storage.collection import Collection
from edge_gateway.storage.removing import OldCopies


class Office:
    def __init__(self, gateway: Gateway) -> None:
        self.gateway = gateway
        self.home = gateway._home
        self.accounts = gateway._accounts
        self.log = gateway._log
        self.keys = gateway._directory.keys
        self.read = gateway._read
        self.writer = gateway._writer
        self.drop = gateway._drop

    def manager(self, actor: User = OWNER) -> Manager:
        return Manager(actor, self.accounts, self.log, self._forget)

    def open(self, collection: str, user: User) -> tuple[Scope, Searcher]:
        parts = self.gateway._open(collection, user)[1]
        return Scope(parts.collection, user), parts.searcher

    def backend_answers(self) -> bool:
        try:
            is_in_use(self.gateway._directory.backend(self.home.config.backend.url).blobs)
        except BackendError:
            return False
        return True

    def check_ready(self) -> None:
        """Raise unless the default backend answers, the root key opens it, and the models load."""
        self.gateway._directory.catalogue(self.home.reload().backend.url).read()
        self.gateway._models.load()

    def migration(self, collection: str, progress: Progress = silent) -> Migration:
        return Migration(self.gateway._directory, collection, progress)

    def migrate(
        self,
        migration: Migration,
        backend: str | None,
        scheme: str | None,
        stemmer: str | None = None,
        *,
        from_records: bool = False,
    ) -> Migrated:
        def enrich(source: Collection, target: Collection) -> None:
            """If the old generation is searched by meaning, the new one must be from its first moment."""
            parts = self.gateway._assembler.assemble(target)
            try:
                learnt = KnowledgeStore(self.gateway._models, source.manifests).current().state
            except IntegrityError:  # The job runner learns it again.
                return
            if learnt:
                self.gateway.prepare_models(progress=migration.progress)
                if source.spec.stemmer == target.spec.stemmer and not parts.store.floor():
                    parts.store.save(learnt)
                parts.work(self.gateway._home, migration.progress)

        result = migration.run(backend, scheme, stemmer, enrich, from_records=from_records)
        self.log.record(OWNER, "migrate", result.collection, detail=f"to {result.scheme} on {result.backend}")
        self.home.signal_work()
        return result

    def rotate_root_key(self, passphrase: str | None = None, *, force: bool = False) -> list[str]:
        backends = rotate_root_key(self.gateway._directory, passphrase, force=force)
        self.log.record(OWNER, "rotate root key")
        return backends

    def verify(self, collection: str, progress: Progress = silent) -> Verified:
        parts = self.gateway._open(collection, OWNER)[1]
        with progress("Verifying", "documents") as report:
            result = verify(
                parts.collection, KnowledgeStore(self.gateway._models, parts.collection.manifests), report
            )
        if result.faults and self.gateway._directory.open(collection, anew=True) is not parts.collection:
            return self.verify(collection, progress)  # That generation was retired meanwhile.
        return result

    def rebuild(self, collection: str, progress: Progress = silent) -> int:
        """Return how many documents were too damaged to come along."""
        stored, damaged = stored_versions(self.gateway._open(collection, OWNER)[1].collection)
        result = self.migrate(self.migration(collection, progress), None, None, from_records=True)
        return max(len(stored) + damaged - result.documents, 0)

    def export(self, collection: str, folder: Path, progress: Progress = silent) -> tuple[int, list[str]]:
        self.log.record(OWNER, "export", collection)
        with progress("Exporting", "documents") as report:
            return export(self.gateway._open(collection, OWNER)[1].collection, folder, report)

    def erasure_warning(self, collection: str) -> str:
        directory = self.gateway._directory
        return OldCopies(directory, *directory.reopen(collection)).warning()

    def has_histories(self) -> bool:
        return bool(self.gateway._histories.db.rows("SELECT 1 FROM visits LIMIT 1"))

    def scheme_of(self, collection: str) -> str:
        return self.gateway._parts(collection).collection.scheme

    def _forget(self, name: str) -> None:
        self.gateway.erase_interests(user=name)
        self.gateway.enable_interests(True, user=name)
