"""Tell a user how their search was understood, without telling them of documents they may not read."""

import msgspec

from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.search.present.topic_labels import topic_labels, topic_shares
from edge_gateway.search.query import Wording
from edge_gateway.search.results import BackendCall, ExplainedSense, ExplainedTerm, Explanation, OtherSense
from edge_gateway.search.scope import Scope
from edge_gateway.search.trace import Trace
from edge_gateway.search.understand.additions import visible_additions
from edge_gateway.search.understand.context import Reading
from edge_gateway.vault.replica.session import current_session
from edge_gateway.vault.tap import Calls

_MOST_SENSES = 12


def explain(
    query: Wording, scope: Scope, knowledge: Knowledge | None, trace: Trace, calls: Calls
) -> Explanation:
    spelling = {word.term: word.folded for word in reversed(query.words)}
    typed = [
        ExplainedTerm(spelling[term.value], "typed", term.weight, spelling[term.value])
        for term in query.terms
    ]
    added = [*trace.queries.related, *trace.queries.leanings]
    if (
        scope.user.role == "admin"
    ):  # Words of removed documents. By now a sealed index needs no request for this.
        added = visible_additions(added, scope)
    interests = []
    if knowledge and trace.interest is not None:
        interests = topic_shares(topic_labels(scope.collection, scope.user, knowledge.topics), trace.interest)
    replica = scope.collection.replica.status()
    session = current_session()
    calls = [*(session.calls if session else ()), *calls]
    sent = [BackendCall(name, msgspec.to_builtins(list(arguments))) for name, arguments in calls]
    if not (scope.collection.index.is_exact or scope.user.role == "admin"):
        sent = []  # Even their number tells whether any document has a word.
    elif scope.proposed is not None:
        sent = [call for call in sent if call.call == "index/search"]  # The rest stayed on the premises.
    return Explanation(
        keywords=list(trace.context.keywords),
        names=list(trace.context.names),
        senses=[_sense(reading) for reading in trace.context.readings],
        terms=typed + [ExplainedTerm(item.text, item.kind, item.weight, item.source) for item in added],
        rejected=list(trace.expansion.rejected),
        interests=interests,
        milliseconds=trace.milliseconds,
        sent=sent,
        replica=replica.state,
    )


def _sense(reading: Reading) -> ExplainedSense:
    confidence = round(reading.choice.confidence, 2) if reading.choice else 0.0
    senses = reading.choice.senses if reading.choice else ()
    named = [OtherSense(sense.synset.name, sense.synset.definition) for sense in senses[:_MOST_SENSES]]
    if reading.is_decided:
        return ExplainedSense(reading.text, named[0].sense, named[0].definition, confidence, named[1:])
    return ExplainedSense(reading.text, None, None, confidence, named)
