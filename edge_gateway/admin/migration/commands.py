"""`migrate`, `keys rekey` and `verify --rebuild`: each builds a new generation and switches to it."""

from functools import partial

from edge_gateway.accounts.access import OWNER
from edge_gateway.admin.migration.migrating import Migrated, Migration
from edge_gateway.admin.salvaging import stored_versions
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.progress import Progress, silent
from edge_gateway.collection.collection import Collection
from edge_gateway.learned.meaning.knowledge import KnowledgeStore
from edge_gateway.services.container import Services


def migrate(
    services: Services,
    name: str,
    *,
    backend: str | None = None,
    scheme: str | None = None,
    stemmer: str | None = None,
    from_records: bool = False,
    progress: Progress = silent,
) -> Migrated:
    """What is not named stays as it is. The key is always new."""
    enrich = partial(_hand_on_knowledge, services, progress)
    migration = Migration(services.registry, name, progress)
    result = migration.run(backend, scheme, stemmer, enrich, from_records=from_records)
    detail = f"to {result.scheme} on {result.backend}"
    services.audit_log.record(OWNER, "migrate", result.collection, detail=detail)
    services.home.signal_work()
    return result


def rebuild(services: Services, name: str, progress: Progress = silent) -> int:
    """Make a new index from the records. Return how many documents were too damaged to come along."""
    stored, damaged = stored_versions(services.collections.open(name, OWNER).collection)
    result = migrate(services, name, from_records=True, progress=progress)
    return max(len(stored) + damaged - result.documents, 0)


def _hand_on_knowledge(
    services: Services, progress: Progress, source: Collection, target: Collection
) -> None:
    """If the old generation is searched by meaning, the new one must be from its first moment."""
    opened = services.collections.assemble(target)
    target.replica.tend(progress, checks=False)  # Its searches are hidden from its first moment too.
    try:
        learnt = KnowledgeStore(services.models, source.manifests).current().state
    except IntegrityError:  # The job runner learns it again.
        return
    if learnt:
        services.models.prepare(progress)
        if source.spec.stemmer == target.spec.stemmer and not opened.knowledge.floor():
            opened.knowledge.save(learnt)
        services.jobs.run_pass(opened, progress=progress)
