"""Add a home in today's formats: python -m tests.stored.make tests/stored/NAME.tar.xz

An archive that is there is never changed or removed. Its root key and token are for these tests alone.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from contextlib import suppress
from pathlib import Path

from edge_gateway import Document
from edge_gateway.admin.backing_up import back_up
from edge_gateway.admin.migration.commands import migrate
from edge_gateway.admin.migration.migrating import Migration
from edge_gateway.admin.rotating import rotate_root_key
from edge_gateway.base.progress import silent
from edge_gateway.index.schemes import SCHEMES
from tests.edge_gateway.elastic.client import Proxy
from tests.support import docs, open_gateway, services_of

DOCUMENTS = [
    Document(id="rota", title="Rota", text="The doctor is on call in the hospital.", metadata={"year": 2024}),
    Document(id="wreck.pdf", text="Divers raised a ship. " * 200, filename="wreck.pdf", original=b"%PDF\xff"),
    Document(id="closed", text="A walrus was seen.", allow=frozenset({"ward"})),
    *(Document(id=f"note {n}", text=f"Minutes of meeting m{n}.") for n in range(9)),
]
SOURCE = {"code": "A 1", "inner": {"n": 2}}
PASSWORD = "correct horse battery"
SHARE = Path("/tmp/edge-gateway-stored-share")
"""A file's id is its absolute path, so whoever syncs the collection `share` again needs this folder."""
FILES = {"hr/case.txt": "A grievance was upheld.", "open/menu.txt": "Soup is served at noon."}


def add_share(gateway):
    for name, text in FILES.items():
        (SHARE / name).parent.mkdir(parents=True)
        (SHARE / name).write_text(text)
    gateway.add_files([SHARE / "hr"], "share", allow=["hr"])
    gateway.add_files([SHARE], "share", sync=True)
    shutil.rmtree(SHARE)


def add_migrations(gateway):
    """`moved` has an old generation, and `moving` an unfinished one."""
    services = services_of(gateway)
    for name in ("moved", "moving"):
        gateway.add(DOCUMENTS, name)
    migrate(services, "moved", scheme="s3bd")

    def cut_off(source, target):
        raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        Migration(services.registry, "moving", silent).run(None, "s3bd", None, cut_off)


def fill(home):
    (home / "articles.jsonl").write_text(json.dumps({"title": "Medicine", "text": "A doctor in a hospital."}))
    with open_gateway(home, 'models.concepts = "articles.jsonl"') as gateway:
        services, es = services_of(gateway), Proxy(gateway, "ann")
        for scheme in SCHEMES:
            gateway.create_collection(scheme, scheme=scheme)
            gateway.add(docs(rota="An earlier version.", gone="Removed."), scheme)
            gateway.add(DOCUMENTS, scheme)
            gateway.remove(["gone"], scheme)
            gateway.work(scheme)
        es("PUT", "/sources", {"mappings": {"properties": {"code": {"type": "keyword"}}}})
        es.fill("sources", {"1": SOURCE})
        add_share(gateway)
        add_migrations(gateway)
        services.accounts.add("bea", "reader", ["hr", "ward"])
        services.accounts.passwords.set("bea", PASSWORD)
        gateway.feedback(gateway.search("doctor", "sealed", user="ann").search_id, "rota", 20, user="ann")
        back_up(services.home, services.keys, home / "saved.backup")
        rotate_root_key(services)
        (home / "token").write_text(es.token)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, tarfile.open(sys.argv[1], "x:xz") as archive:
        fill(Path(folder))
        archive.add(
            folder, "home", filter=lambda member: member.replace(uid=0, gid=0, uname="", gname="", deep=False)
        )
