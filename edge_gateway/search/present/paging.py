"""Keep a ranking long enough for a page, and true to what the user may now read."""

from collections.abc import Sequence

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Request
from edge_gateway.search.rank.by_date import in_date_order
from edge_gateway.search.rank.keyword import in_keyword_order
from edge_gateway.search.rank.ranking import Place, Ranking
from edge_gateway.search.request import MAX_DEPTH
from edge_gateway.search.scope import Scope


def reach(ranking: Ranking, depth: int, scope: Scope) -> None:
    """Extend the ranking to `depth` places, if it has so many to give."""
    if ranking.folding is None:
        _extend(ranking, depth, scope)
        return
    wanted = depth + 1  # One more tells whether there is another page.
    while ranking.folding.checked < wanted:
        folded = len(ranking.folding.keys)
        _extend(ranking, min(wanted + 2 * folded, MAX_DEPTH), scope)
        if not (unchecked := ranking.places[ranking.folding.checked : wanted + folded]):
            return
        _fold(ranking, unchecked, scope)


def refresh(ranking: Ranking, start: int, scope: Scope) -> None:
    """Count again, and drop what has been removed or closed to the user.

    Places before `start` stay, so that no later hit slips back onto a page that has been seen.
    """
    keys = tree.Keys(tuple({place.key: None for place in (*ranking.places, *ranking.by_meaning)}))
    requests = [Request(tree.all_of((keys, *scope.within)), len(keys.keys))]
    requests += [] if ranking.is_fixed else [Request(ranking.matching.typed(scope.within), 0, counted=True)]
    present, *counted = scope.index.search(requests)
    alive = {ref.key for ref in present.scores}
    if ranking.folding:
        ranking.folding.checked -= sum(
            p.key not in alive for p in ranking.places[start : ranking.folding.checked]
        )
    gone = sum(place.key not in alive for place in ranking.places[start:])
    ranking.places[start:] = [place for place in ranking.places[start:] if place.key in alive]
    by_meaning = sum(place.key in alive for place in ranking.by_meaning)
    ranking.total = (counted[0].total or 0) + by_meaning if counted else ranking.total - gone


def _extend(ranking: Ranking, depth: int, scope: Scope) -> None:
    """Documents that were added since the search join it, so that they push none of the others out."""
    placed = {place.key for place in ranking.places} | set(ranking.folding.keys if ranking.folding else ())
    if len(ranking.places) >= depth or ranking.is_whole:
        return
    if ranking.sort != "relevance":
        dated, total = in_date_order(ranking, scope, depth)
        ranking.places += [place for place in dated if place.key not in placed]
        ranking.is_whole = total <= len(dated)
        ranking.total = ranking.total if placed else total
        return
    best, answer = in_keyword_order(ranking.matching, scope, depth)
    # Hits without the words are counted when a search begins, so none joins later.
    if uncounted := {ref.key for ref in answer.by_meaning} - placed:
        best, answer = in_keyword_order(ranking.matching, scope, depth + len(uncounted))
    rest = [place for place in best if place.has_words and place.key not in placed]
    # Scores keep falling across the join, though the two sides are on different scales.
    scale = (
        min(ranking.places[-1].score / rest[0].score, 1.0)
        if ranking.places and rest and rest[0].score
        else 1.0
    )
    ranking.places += [Place(place.key, place.revision, place.score * scale) for place in rest]
    ranking.is_whole = (answer.total or 0) + len(answer.by_meaning) <= len(best)


def _fold(ranking: Ranking, places: Sequence[Place], scope: Scope) -> None:
    """Of documents with the same title and text, only the best stays."""
    folding = ranking.folding
    assert folding
    cards = scope.collection.cards(Ref(place.key, place.revision) for place in places)
    kept = []
    for place in places:
        card = cards.get(place.key)
        if card and scope.user.may_read(card.readers) and card.content not in folding.contents:
            folding.contents.add(card.content)
            kept.append(place)
        else:
            folding.keys.append(place.key)
    ranking.places[folding.checked : folding.checked + len(places)] = kept
    folding.checked += len(kept)
