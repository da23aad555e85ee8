"""A spoilt record, page, key file or backup gives the true contents or one of our errors."""

import json
from contextlib import suppress

import msgspec
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from edge_gateway import Document, Gateway
from edge_gateway.admin.backing_up import back_up, restore
from edge_gateway.admin.verifying import verify
from edge_gateway.base.errors import FormatError, InputError, IntegrityError, RootKeyError
from edge_gateway.vault.crypto import root_key
from edge_gateway.vault.crypto.keys import Key
from edge_gateway.vault.crypto.root_key import KeyRing, decode_ring, encode_ring
from tests.faults.fuzzing import EDGES, examples, spoilt_bytes, spoilt_tree
from tests.support import Host, found, open_gateway, services_of


def test_any_spoilt_blob_gives_the_truth_or_an_integrity_error(home, scheme):
    with open_gateway(home, f'scheme = "{scheme}"') as gateway:
        gateway.add([Document(id="a", text="walrus tusk", original=b"raw"), Document(id="b", text="walnut")])
    host, refused = Host(home), set()
    blobs = sorted(host.blobs().items(), key=lambda pair: (pair[0].split("/")[1:2], len(pair[1])))

    @given(st.integers(0, len(blobs) - 1), st.data())
    @examples(40)
    def check(number, data):
        label, sound = blobs[number]
        other = st.integers(0, len(blobs) - 1).map(lambda n: blobs[n][1])
        host.put(label, data.draw(spoilt_bytes(sound) | other))
        try:
            with Gateway(home) as gateway:
                assert found(gateway, "tusk") == ["a"]
                assert gateway.get("a").original == b"raw"
                assert sorted(found(gateway, "wal*")) == ["a", "b"]
                assert verify(services_of(gateway), "default").documents <= 2
        except (IntegrityError, RootKeyError):
            refused.add(label)
        finally:
            host.put(label, sound)

    check()
    assert refused


RING = KeyRing(Key(bytes(32)), (Key(bytes(range(32))),), True)
VALUES = st.sampled_from([*EDGES, None, "", "AA==", "é", 1.5, [], {}, [""], 10**30])


@pytest.mark.parametrize("passphrase", [None, "open"])
def test_a_spoilt_root_key_file_gives_the_same_key_or_is_refused(passphrase):
    contents = json.loads(encode_ring(RING))
    if passphrase:
        cheap = root_key._Scrypt(bytes(16), n=16)
        wrapped = cheap.sealer(passphrase).seal(bytes(32), b"root key")
        contents |= json.loads(msgspec.json.encode({"key": wrapped, "scrypt": cheap}))
    sound = json.dumps(contents).encode()
    assert decode_ring(sound, passphrase, "here").current.reveal_secret() == bytes(32)

    @given(spoilt_bytes(sound) | spoilt_tree(contents, VALUES).map(lambda tree: json.dumps(tree).encode()))
    @example(b'{"a":' + b"[" * 100_000)
    @example(b'{"format":1,"scrypt":{"salt":"","p":100000}}')
    @examples(200)
    def check(encoded):
        with suppress(RootKeyError, FormatError):
            ring = decode_ring(encoded, passphrase, "here")
            assert not ring.earlier or ring.current.reveal_secret() == bytes(32)

    check()


def test_a_spoilt_backup_is_refused_and_changes_nothing(home, tmp_path):
    with open_gateway(home) as gateway:
        gateway.create_collection("default")
        services, path = services_of(gateway), tmp_path / "saved"
        back_up(services.home, services.keys, path)
        services.accounts.add("later", "reader", [])
        sound = path.read_bytes()

        @given(st.data())
        @examples(80)
        def check(data):
            spoilt = data.draw(
                spoilt_bytes(sound[:60]).map(lambda head: head + sound[60:]) | spoilt_bytes(sound)
            )
            assume(not spoilt.startswith(sound))
            path.write_bytes(spoilt)
            with pytest.raises((InputError, FormatError, IntegrityError, RootKeyError)):
                restore(services.home, services.keys, path)

        check()
        assert services.accounts.find("later")
