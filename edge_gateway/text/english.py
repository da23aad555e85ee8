"""The forms of an English word that its stemmer does not bring together."""

import re
from collections.abc import Iterator


def _pairs(listed: str) -> dict[str, list[str]]:
    both: dict[str, list[str]] = {}
    for group in listed.split():
        for word in group.split("/"):
            both.setdefault(word, []).extend(other for other in group.split("/") if other != word)
    return both


def _endings(singular: str, plural: str, stems: str) -> str:
    return " ".join(f"{stem}{singular}/{stem}{plural}" for stem in stems.split())


_PLURALS = _pairs(
    " ".join(
        [
            "person/people foot/feet tooth/teeth goose/geese mouse/mice louse/lice ox/oxen penny/pence",
            "corpus/corpora genus/genera viscus/viscera foramen/foramina lumen/lumina testis/testes",
            "phalanx/phalanges larynx/larynges meninx/meninges bureau/bureaux crisis/crises thesis/theses",
            _endings(
                "us",
                "i",
                "alumn alveol bacill bronch calcul cact embol foc fung glomerul humer loc menisc naev nev"
                " nucle radi stimul syllab termin thromb uter vill staphylococc streptococc enterococc",
            ),
            _endings(
                "um",
                "a",
                "addend atri bacteri consorti corrigend curricul dat dict diverticul errat for maxim medi"
                " memorand millenni minim ov referend sept ser spectr strat symposi",
            ),
            _endings("on", "a", "criteri gangli mitochondri phenomen protozo spermatozo"),
            _endings("a", "ae", "alg antenn burs fistul formul larv sequel vertebr"),
            _endings("a", "ata", "carcinom schem stigm stom"),
            _endings("ex", "ices", "ap cod cort ind vert vort"),
            _endings("ix", "ices", "append cerv executr hel matr testatr var"),
            _endings("f", "ves", "el hoo loa scar sel thie whar wol dwar"),
            _endings("fe", "ves", "kni wi midwi housewi"),
        ]
    )
)
_WITH_VERBS = _pairs("life/lives leaf/leaves half/halves shelf/shelves calf/calves basis/bases axis/axes")
"""Their plurals have the stems of other words."""
_NOT_MEN = frozenset("amen omen semen ramen yemen carmen roman oman human german caiman cayman".split())
_PLURAL_ENDINGS = [
    (re.compile(r"(.*)child"), "children"),
    (re.compile(r"(.*)children"), "child"),
    (re.compile(r"(.*)man"), "men"),
    (re.compile(r"(.*)men"), "man"),
    (re.compile(r"(.{2,}(?:[oy]|the|sta|ta|ha|op|ep))sis"), "ses"),
    (re.compile(r"(.{2,}(?:[oy]|the|sta|ta|ha|op|ep))ses"), "sis"),
]

# What goes before, the British letters, the American ones, and what follows.
_SPELLINGS = [
    (
        "arb|ard|arm|behavi|cand|clam|col|demean|endeav|fav|ferv|flav|glam|harb|hon|hum|lab|neighb|^od|^mal?od"
        "|parl|ranc|rig|rum|savi?|splend|succ|tum|^val|vap|vig",
        "our",
        "or",
        "",
    ),
    ("[a-z]{2}[b-df-hk-np-tvx]", "is", "iz", "(?:e[dsr]?|ers|ing|ations?|ational|able)$"),
    ("[a-z]{2}l", "ys", "yz", "(?:e[dsr]?|ers|ing)$"),
    ("calib|cent|fib|lit|lust|meag|met|mit|sab|sepulch|somb|spect|theat|goit|tit", "re", "er", "s?$"),
    ("cent", "red", "ered", "$"),
    ("defen|offen|licen|preten|practi", "c", "s", "e|ing"),
    ("anal|catal|dial|epil|homol|monol|prol", "ogue", "og", "s?$"),
    ("", "ae", "e", "mi[ac]s?$|sthe[st]|tiolog"),
    ("^h|isch|^gyn|archa?|^pal|medi|^c(?=a?e[cs][aui])|^f(?=a?ec)|^n(?=a?ev[ui])", "ae", "e", "[a-z]{2}"),
    ("^p|orthop|encyclop|logop", "ae", "e", "d[iao]"),
    ("", "oe", "e", "dem|sophag|str(?:o[gu]|ad|us)"),
    ("rrh|pn|^f(?=o?et[aiou])|^c(?=o?eliac)|hom(?=o?eo)|am(?=o?eb)", "oe", "e", ""),
    ("counse|jewe|marve|woo|trave|tranqui|counci|pane|libe|cance", "ll", "l", "[aeio]"),
    ("insta|enro|fulfi|ski|wi", "l", "ll", "ments?$|ful"),
    ("sul", "ph", "f", ""),
    ("judg|acknowledg|lodg|abridg", "e", "", "ment"),
    ("^m|^sm", "oul", "ol", "[dt]"),
    ("^s", "c", "k", "eptic"),
    ("leu", "c", "k", "o"),
]
_RESPELLINGS = [
    (re.compile(f"({before}){one}(?={after})"), other)
    for before, british, american, after in _SPELLINGS
    for one, other in ((british, american), (american, british))
]
_OTHER_WORDS = _pairs(
    "ageing/aging aeroplane/airplane aluminium/aluminum artefact/artifact cosy/cozy disc/disk gaol/jail"
    " grey/gray jewellery/jewelry manoeuvre/maneuver moustache/mustache plough/plow programme/program"
    " pyjamas/pajamas speciality/specialty enquiry/inquiry enquiries/inquiries enquire/inquire"
    " adviser/advisor despatch/dispatch gramme/gram kilogramme/kilogram"
)
_WITH_OTHER_SENSES = _pairs("tyre/tire tyres/tires kerb/curb draught/draft") | {
    "cheque": ["check"],
    "cheques": ["checks"],
}

CONTRACTIONS = {
    word.replace("'", ""): word.split("'")
    for word in (
        "ain't aren't can't couldn't didn't doesn't don't hadn't hasn't haven't isn't mightn't mustn't"
        " needn't shan't shouldn't wasn't weren't won't wouldn't i'm i've you're you've you'll you'd we've"
        " they're they've they'll they'd he's she's that's there's what's who's could've should've would've"
    ).split()
}
PREFIXES = frozenset("bi co d de e ex l o re t un up x down off on out over under after".split())
"""The starts of compounds that are stop words, or shorter than three letters."""
HYPHENATED = frozenset("anti co e ex mid multi non o post semi x".split())
"""Those that are so often written with a hyphen, that it is always looked for."""
ENDINGS = frozenset(
    "able ance ation ence ent ers ful ible ing ion ity ive ment nes ous sion ted ting tion ture".split()
)
"""They part from a word only where a line ends."""
PARTICLES = frozenset("up in on off out over down through".split())


def by_stem(word: str) -> Iterator[str]:
    """Words that mean the same in any of their forms. Some are no words, and so in no document."""
    yield from _PLURALS.get(word, ())
    for ending, other in _PLURAL_ENDINGS if word not in _NOT_MEN else ():
        if (match := ending.fullmatch(word)) and match[1] + other not in _NOT_MEN:
            yield match[1] + other
    for form in (word, word.removesuffix("s"), word.removesuffix("d"), word.removesuffix("ed")):
        yield from _OTHER_WORDS.get(form, ())
    forms = [word]
    for letters, other in _RESPELLINGS:  # A word may differ in two places: "anaesthetise".
        if letters.search(word):
            forms += [letters.sub(rf"\g<1>{other}", form, count=1) for form in forms[:4]]
    yield from (form for form in forms if form != word)


def as_written(word: str) -> list[str]:
    """Words that mean the same in just this form."""
    return _WITH_VERBS.get(word) or _WITH_OTHER_SENSES.get(word, [])
