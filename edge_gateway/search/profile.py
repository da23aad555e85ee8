"""Which stages of a search run. Users choose between two modes; `eval` can compare all profiles."""

from dataclasses import dataclass, replace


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
SMART = Profile(True, True, True, True, True, True, True)


def _stage_by_stage() -> dict[str, Profile]:
    profiles = {"keyword": (profile := KEYWORD)}
    for stage in ("synonyms", "neighbours", "encoder", "concepts", "feedback"):
        profiles[f"+{stage}"] = profile = replace(profile, **{stage: True})
    return profiles | {"smart": SMART, "paper": Profile(paper=True)}


PROFILES = _stage_by_stage()
"""Each switches on one more stage than the one before. `paper` is SAED as printed."""
MODES = {"smart": SMART, "keyword": KEYWORD}
