"""The one database of scrolls, points in time and finished tasks."""

from pathlib import Path

from edge_gateway.base.database import Database
from edge_gateway.elastic.contexts.points import Points
from edge_gateway.elastic.contexts.scrolls import Scrolls
from edge_gateway.elastic.contexts.tasks import Tasks

_MIGRATIONS = (
    """
    CREATE TABLE scrolls (id TEXT PRIMARY KEY, user TEXT, collection TEXT, expires REAL, sealed BLOB);
    CREATE TABLE pages (
        scroll TEXT REFERENCES scrolls ON DELETE CASCADE, number INTEGER, sealed BLOB,
        PRIMARY KEY (scroll, number)
    )
    """,
    """
    CREATE TABLE points (
        id TEXT, number INTEGER, user TEXT, collection TEXT, expires REAL, PRIMARY KEY (id, number)
    );
    CREATE TABLE listings (
        point TEXT, number INTEGER, sealed BLOB,
        PRIMARY KEY (point, number), FOREIGN KEY (point, number) REFERENCES points ON DELETE CASCADE
    );
    CREATE TABLE kept (collection TEXT, revision INTEGER, sealed BLOB, PRIMARY KEY (collection, revision));
    CREATE TABLE tasks (
        number INTEGER PRIMARY KEY AUTOINCREMENT, user TEXT, collection TEXT, made REAL, sealed BLOB
    )
    """,
)


class Contexts:
    def __init__(self, path: Path) -> None:
        db = Database(path, _MIGRATIONS, durable=False)
        self.scrolls = Scrolls(db)
        self.points = Points(db)
        self.tasks = Tasks(db)
