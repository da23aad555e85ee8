"""Files as Office saved them before 2007. LibreOffice converts those of `made`, so tests need not have it.

To make them again: python -m tests.edge_gateway.ingest.formats.legacy
"""

import io
import subprocess
import tarfile
import tempfile
import zipfile
from pathlib import Path

from tests.edge_gateway.ingest.formats import made

ARCHIVE = Path(__file__).with_name("legacy.tar.xz")
REVISED = (
    '<w:p><w:r><w:t xml:space="preserve">Суд owes </w:t></w:r>'
    '<w:del w:id="1" w:author="A"><w:r><w:delText>struckword </w:delText></w:r></w:del>'
    '<w:r><w:t>damages</w:t></w:r><w:r><w:rPr><w:vertAlign w:val="superscript"/></w:rPr><w:t>7</w:t></w:r>'
    '<w:fldSimple w:instr="HYPERLINK &quot;https://court.example/x&quot;">'
    '<w:r><w:t xml:space="preserve"> here</w:t></w:r></w:fldSimple></w:p>'
)


def file(name):
    with tarfile.open(ARCHIVE) as archive:
        return archive.extractfile(name).read()


def main():
    body = zipfile.ZipFile(io.BytesIO(made.docx())).read("word/document.xml").decode()
    revised = made.with_part(made.docx(), "word/document.xml", body.replace("<w:body>", "<w:body>" + REVISED))
    sources = {
        "a.docx": (revised, ["doc", "fodt"]),
        "a.xlsx": (made.xlsx(far_cell="Z500"), ["xls"]),
        "a.pptx": (made.pptx(), ["ppt"]),
    }
    with tempfile.TemporaryDirectory() as folder, tarfile.open(ARCHIVE, "w:xz") as archive:
        for name, (content, kinds) in sources.items():
            Path(folder, name).write_bytes(content)
            for kind in kinds:
                subprocess.run(["soffice", "--headless", "--convert-to", kind, name], cwd=folder, check=True)
                converted = Path(folder, f"a.{kind}").read_bytes()
                entry = tarfile.TarInfo(f"a.{kind}")
                entry.size = len(converted)
                archive.addfile(entry, io.BytesIO(converted))


if __name__ == "__main__":
    main()
