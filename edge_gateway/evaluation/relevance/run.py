"""Run a judged set through the real encrypted path, in a scratch home with the user's models and scheme."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from msgspec import Struct, structs

from edge_gateway.base.config import OFF, update_config
from edge_gateway.base.errors import InputError
from edge_gateway.base.home import Home
from edge_gateway.base.progress import Progress, silent
from edge_gateway.evaluation.relevance.beir import JudgedSet
from edge_gateway.evaluation.relevance.measures import measure
from edge_gateway.gateway import Gateway
from edge_gateway.learned.encoders import PUBLISHED
from edge_gateway.search.profile import PROFILES

_DEPTH = 100


class Evaluation(Struct, frozen=True):
    documents: int
    queries: int
    scheme: str
    modes: dict[str, dict[str, float]]
    warnings: list[str]


class Bench(Gateway):
    """A gateway that takes the name of any profile as a mode."""

    _profiles = PROFILES


@contextmanager
def scratch_gateway(home: Home) -> Iterator[Bench]:
    """With a key and an embedded backend of its own, so that it touches none of the user's collections."""
    config = home.config
    settings = {
        ("scheme",): config.scheme or "sealed",
        ("stemmer",): config.stemmer,
        ("models", "cache"): str(home.cache),
    }
    settings["search", "synonyms"] = str(home.resolve(config.search.synonyms))
    settings |= {("shards", name): value for name, value in structs.asdict(config.shards).items()}
    for name in ("wordnet", "word2vec", "encoder", "concepts"):
        if value := getattr(config.models, name):
            settings["models", name] = value if value in (OFF, *PUBLISHED) else str(home.resolve(value))
    with tempfile.TemporaryDirectory(prefix="edge-gateway-eval-") as folder:
        update_config(Home(Path(folder)).config_file, settings)
        with Bench(folder) as gateway:
            yield gateway


def run_evaluation(
    judged: JudgedSet, home: Home, modes: Sequence[str], progress: Progress = silent
) -> Evaluation:
    with scratch_gateway(home) as gateway:
        gateway.prepare_models(progress=progress)
        report = gateway.add_files([judged.corpus], progress=progress)
        warnings = dict.fromkeys(f"{problem.name}: {problem.reason}" for problem in report.problems)
        if set(modes) != {"keyword"} or home.config.scheme not in (None, "", "sealed"):
            gateway.work(progress=progress)
        scores = {}
        for mode in modes:
            rankings = {}
            with progress(f"Searching: {mode}", "queries") as advance:
                for done, (query, text) in enumerate(judged.queries.items(), 1):
                    try:
                        rankings[query] = [
                            hit.id for hit in gateway.search(text, mode=mode, limit=_DEPTH).hits
                        ]
                    except InputError as error:
                        warnings[f"Query {query} counts as having no hits. {error}"] = None
                    advance(done, len(judged.queries))
            scores[mode] = {
                name: round(value, 4) for name, value in measure(rankings, judged.judgments).items()
            }
    return Evaluation(
        report.indexed, len(judged.queries), home.config.scheme or "sealed", scores, list(warnings)
    )
