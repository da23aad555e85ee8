import hmac

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from hypothesis import given
from hypothesis import strategies as st

from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.framing import frame
from edge_gateway.vault.crypto.keys import Key, Prf
from edge_gateway.vault.crypto.sealing import Sealer

SECRET = bytes(range(32))
KEY = Key(SECRET)


def hkdf(purpose):
    """RFC 5869 for one block, written out, so that the format is pinned apart from the code."""
    info = b"\0\0\0\x0cedge-gateway" + bytes([0, 0, 0, len(purpose)]) + purpose
    return hmac.digest(hmac.digest(bytes(32), SECRET, "sha256"), info + b"\x01", "sha256")


def test_the_sealed_format_is_as_documented():
    header, nonce = b"\x01" + hkdf(b"key id")[:4], bytes(12)
    sealed = header + nonce + AESGCM(hkdf(b"aes-256-gcm")).encrypt(nonce, b"text", header + b"context")
    assert Sealer(KEY).unseal(sealed, b"context", "It") == b"text"


def test_a_token_is_truncated_hmac():
    assert Prf(KEY, 8)(b"word") == hmac.digest(SECRET, b"word", "sha256")[:8].hex()


@given(st.binary(), st.binary())
def test_sealing_round_trips_and_never_repeats(plaintext, context):
    sealer = Sealer(KEY)
    sealed = sealer.seal(plaintext, context)
    assert sealer.unseal(sealed, context, "It") == plaintext
    assert sealed != sealer.seal(plaintext, context)


def test_any_changed_bit_or_cut_is_noticed():
    sealer = Sealer(KEY)
    sealed = sealer.seal(b"text", b"")
    for place in range(len(sealed)):
        for bad in (sealed[:place], sealed[:place] + bytes([sealed[place] ^ 4]) + sealed[place + 1 :]):
            with pytest.raises(IntegrityError, match="A card was altered"):
                sealer.unseal(bad, b"", "A card")


def test_a_record_opens_only_in_its_context_and_with_its_key():
    sealed = Sealer(KEY).seal(b"text", b"here")
    with pytest.raises(IntegrityError, match="integrity check"):
        Sealer(KEY).unseal(sealed, b"there", "It")
    with pytest.raises(IntegrityError, match="another key"):
        Sealer(Key.generate()).unseal(sealed, b"here", "It")


def test_purposes_cannot_run_together():
    assert frame(b"ab", b"c") != frame(b"a", b"bc")
    assert KEY.derive("ab", "c").reveal_secret() != KEY.derive("a", "bc").reveal_secret()
