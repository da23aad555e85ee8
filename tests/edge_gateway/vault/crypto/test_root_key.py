import base64

import pytest

from edge_gateway.base.errors import FormatError, RootKeyError
from edge_gateway.base.home import Home
from edge_gateway.vault.key_source import KeySource


def create_root_key(path, passphrase=None):
    return KeySource(Home(path.parent), passphrase).create()


def load_root_key(path, passphrase):
    return KeySource(Home(path.parent), passphrase).ring().current


@pytest.fixture
def path(tmp_path):
    return tmp_path / "root.key"


def test_the_file_is_private_and_never_overwritten(path):
    assert create_root_key(path)
    first = path.read_bytes()
    assert not create_root_key(path)
    assert path.read_bytes() == first
    assert path.stat().st_mode & 0o777 == 0o600
    assert list(path.parent.iterdir()) == [path]


def test_a_wrapped_key_needs_its_passphrase(path):
    create_root_key(path, "café")
    secret = load_root_key(path, lambda: "cafe\u0301").reveal_secret()
    assert base64.b64encode(secret) not in path.read_bytes()
    with pytest.raises(RootKeyError, match="is wrong"):
        load_root_key(path, "tea")
    with pytest.raises(RootKeyError, match="needs its passphrase"):
        load_root_key(path, None)


@pytest.mark.parametrize("contents", [b"", b"\xff" * 32, b'{"format": 1, "key": "AAAA"}', b"[]"])
def test_a_damaged_file_is_named(path, contents):
    path.write_bytes(contents)
    with pytest.raises(RootKeyError, match="damaged"):
        load_root_key(path, None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_copy_that_was_saved_on_windows_opens(path, encoding):
    create_root_key(path)
    secret = load_root_key(path, None).reveal_secret()
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert load_root_key(path, None).reveal_secret() == secret


def test_a_later_format_is_refused_by_name(path):
    path.write_text('{"format": 2}')
    with pytest.raises(FormatError, match="format 2"):
        load_root_key(path, None)
