"""Which stages of a search run. Users choose between two modes; `eval` can compare all profiles."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from edge_gateway.base.errors import InputError


@dataclass(frozen=True)
class Profile:
    synonyms: bool = False
    neighbours: bool = False
    encoder: bool = False
    concepts: bool = False
    feedback: bool = False
    smoothing: bool = False
    interests: bool = False
    paper: bool = False


KEYWORD = Profile()
SMART = Profile(
    synonyms=True, neighbours=True, encoder=True, concepts=True, feedback=True, smoothing=True, interests=True
)


def _stage_by_stage() -> dict[str, Profile]:
    profile = KEYWORD
    profiles = {"keyword": profile}
    for stage in ("synonyms", "neighbours", "encoder", "concepts", "feedback"):
        profile = replace(profile, **{stage: True})
        profiles[f"+{stage}"] = profile
    return profiles | {"smart": SMART, "paper": Profile(paper=True)}


PROFILES = _stage_by_stage()
"""Each switches on one more stage than the one before. `paper` is SAED as printed."""
MODES = {"smart": SMART, "keyword": KEYWORD}


def profile_for(mode: str, profiles: Mapping[str, Profile] = MODES) -> Profile:
    if mode not in profiles:
        raise InputError(f"There is no mode {mode[:40]!r}. Use smart or keyword.")
    return profiles[mode]
