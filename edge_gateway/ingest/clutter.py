"""The files and folders that systems and programs leave among people's own."""

import re

_KINDS = {
    "It is the lock file of an open Office document.": r"~\$.*|\.~lock\..*#",
    "It is a recycle bin. Name it directly to add it.": (
        r"[$#@]recycle(?:\.bin)?|recycler|@recently-snapshot|#snapshot|~snapshot|\.trash(?:es|-\d+)?"
        r"|network trash folder"
    ),
    "It belongs to the system.": (
        r"desktop\.ini|(?:eh)?thumbs(?:_vista)?\.db(?::encryptable)?|autorun\.inf|ntuser\.(?:dat.*|ini)"
        r"|(?:pagefile|hiberfil|swapfile)\.sys|system volume information|found\.\d{3}|.*:zone\.identifier"
        r"|~wr[a-z]\d+\.tmp|__macosx|\._.*|\.ds_store|icon\r|@eadir|lost\+found|dfsrprivate"
    ),
    "It is a mail program's own bookkeeping.": (
        r"dovecot(?:[-.](?:uid|index|key|list|mailbox|acl).*)|courierimap(?:uiddb|keywords|subscribed|acl)"
        r"|maildirfolder|maildirsize"
    ),
}
_PATTERNS = {reason: re.compile(names, re.IGNORECASE) for reason, names in _KINDS.items()}


def clutter_reason(name: str) -> str | None:
    """Why a file or folder of this name is left out, if it is."""
    return next((reason for reason, names in _PATTERNS.items() if names.fullmatch(name)), None)


def lies_in_clutter(path: str) -> bool:
    return any(map(clutter_reason, path.split("/")))
