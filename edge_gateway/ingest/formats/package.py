"""A ZIP package of XML parts, as Office and OpenDocument files are."""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from contextlib import suppress

from lxml import etree

from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.ingest.containers import PASSWORD
from edge_gateway.ingest.extraction import Job
from edge_gateway.ingest.limits import MAX_UNPACKED_BYTES

Element = etree._Element  # noqa: SLF001  lxml has no other name for the type.
_LARGEST_PART = 512 << 20


class Package:
    def __init__(self, data: bytes, job: Job) -> None:
        """The sizes that the directory declares can be trusted, for `zipfile` unpacks no more than them."""
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self.names = self._zip.namelist()
        parts = self._zip.infolist()
        largest = max((part.file_size for part in parts if part.filename.endswith(".xml")), default=0)
        for size, limit in (
            (sum(part.file_size for part in parts), MAX_UNPACKED_BYTES),
            (largest, _LARGEST_PART),
        ):
            if size > limit:
                raise TooLargeError(f"It unpacks to {size:,} bytes, and the limit is {limit:,}.")
        if job.depth:
            job.allowance.spend(size=sum(part.file_size for part in parts))
        if any(part.flag_bits & 1 for part in parts):
            raise InputError(PASSWORD)

    def read(self, name: str) -> bytes:
        return self._zip.read(name)

    def xml(self, name: str) -> Element:
        return parse_xml(self.read(name))

    def targets(self, name: str) -> dict[str, str]:
        """The parts that a part refers to, by the ids that it has for them."""
        folder = posixpath.join("/", posixpath.dirname(name))
        return {
            one.get("Id", ""): posixpath.normpath(posixpath.join(folder, one.get("Target", ""))).lstrip("/")
            for one in self._relationships(name)
        }

    def links(self, name: str) -> list[str]:
        related = self._relationships(name)
        return [one.get("Target", "") for one in related if one.get("Type", "").endswith("/hyperlink")]

    def _relationships(self, name: str) -> list[Element]:
        folder, _, part = name.rpartition("/")
        with suppress(KeyError, etree.XMLSyntaxError):
            return list(self.xml(f"{folder}/_rels/{part}.rels"))
        return []

    def outermost(self, name: str, tag: str) -> Iterator[Element]:
        """The elements of one name, without the whole part in memory."""
        with self._zip.open(name) as part:
            for _, element in etree.iterparse(part, tag=(f"{{*}}{tag}", "{*}row"), resolve_entities=False):
                if local_name(element) == tag:
                    yield element
                element.clear()

    def properties(self, name: str) -> dict[str, str]:
        """By local name. Damaged metadata costs only itself."""
        with suppress(KeyError, etree.XMLSyntaxError):
            return {local_name(node): node.text for node in self.xml(name).iter(etree.Element) if node.text}
        return {}


def parse_xml(data: bytes, encoding: str | None = None) -> Element:
    parser = etree.XMLParser(
        encoding=encoding,
        resolve_entities=False,
        no_network=True,
        huge_tree=True,
        remove_comments=True,
        remove_pis=True,
    )
    return etree.fromstring(data, parser)


def attribute(element: Element, name: str) -> str:
    """In whichever namespace, as Word has several."""
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), "")


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]
