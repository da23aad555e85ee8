"""Terms as keyed hashes of 64 bits."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Generic, TypeVar

from edge_gateway.base.framing import frame
from edge_gateway.base.memo import Memo
from edge_gateway.vault.crypto.keys import Prf
from edge_gateway.vault.vault import Vault

Hash = TypeVar("Hash", str, int)


class TermHasher(Generic[Hash]):
    def __init__(self, vault: Vault, scheme: str, from_hex: Callable[[str], Hash]) -> None:
        scored, filters = (Prf(vault.derive(scheme, use), 8) for use in ("scored", "filters"))
        self.scored: Memo[Hash] = Memo(lambda term: from_hex(scored(term.encode())))
        self.filter: Callable[[tuple[str, str]], Hash] = lru_cache(16_384)(
            lambda pair: from_hex(filters(frame(*map(str.encode, pair))))
        )

    def sorted_bag(self, counts: Mapping[str, int]) -> dict[Hash, int]:
        """Sorted, so that nothing of the words' order leaves."""
        bag = dict(zip(map(self.scored.__getitem__, counts), counts.values(), strict=True))
        return {token: bag[token] for token in sorted(bag)}
