"""The homes that releases made. Each is named for its commit, but for the first."""

import tarfile
from pathlib import Path

ARCHIVES = {
    "1": "c02599c0c72f971f21d57e9e0153b86b06683ddc8803085d8cba9f983dd75e69",
    "7e9cfed": "63794d1589b4f5a03f701c45d0952e8c74ffd6bea4541b74d0a2a79761ed77f0",
}
"""With the SHA-256 of each, so that none is made again by later code."""


def unpack(name, folder):
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    return folder / "home"
