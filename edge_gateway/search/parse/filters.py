"""`name:value`: whether the collection has such a field, and what it then asks for."""

from edge_gateway.index import fields, tree
from edge_gateway.search.parse.syntax import Field
from edge_gateway.search.scope import Scope
from edge_gateway.text.folding import fold

_ALWAYS = frozenset({"type", "author", "folder", "after", "before"})
_HEADERS = frozenset({"from", "to", "cc", "bcc", "subject"})
_TYPE_NAMES = {
    "htm": ["html"],
    "markdown": ["md"],
    "text": ["txt"],
    "word": ["docx", "doc"],
    "excel": ["xlsx", "xls"],
    "powerpoint": ["pptx", "ppt"],
    "mail": ["eml", "msg"],
}


def as_filter(field: Field, scope: Scope, misread: list[str]) -> tree.Node | None:
    """`None` if it is ordinary words. `misread` gains what the user should know."""
    name = "type" if fold(field.name) == "filetype" else fold(field.name)
    known = [name, "from"] if name in _HEADERS else [name]  # Where there is mail, no Cc is no match.
    if name not in _ALWAYS and not scope.counts([tree.any_of(map(fields.has_field, known))])[0]:
        return None
    if name == "type" and (kinds := _TYPE_NAMES.get(fold(field.value).strip("."))):
        return tree.any_of(filter(None, (fields.typed_filter(name, kind) for kind in kinds)))
    if "*" in field.value:
        misread.append(f"A filter takes whole words, so the * of {field.name}: was ignored.")
    node = fields.typed_filter(name, field.value)
    if node is None and name in ("after", "before"):
        misread.append(f"{name}: takes a date such as 2024-01-31, so it was searched for as words.")
    return node
