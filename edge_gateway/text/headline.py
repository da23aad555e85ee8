"""A title for a document that was given none."""

import re

_LONGEST = 120
_MOST_WORDS = _LONGEST // 2 + 2
_FRONT_MATTER = re.compile(r"\A---\n(.*?)\n(?:---|\.\.\.)\n", re.DOTALL)
_FRONT_LABEL = re.compile(r"^(\w+):[ \t]*(\S.*)$", re.MULTILINE)


def front_matter(text: str) -> dict[str, str]:
    """Those of Markdown's labels that take one line."""
    front = _FRONT_MATTER.match(_head(text))
    return {name: value.strip("\"' \t") for name, value in _FRONT_LABEL.findall(front[1] if front else "")}


def headline(text: str, filename: str) -> str:
    """Markdown's front-matter title, else a short first line, else the file's name, else the first words."""
    head = _head(text)
    if front := _FRONT_MATTER.match(head):
        if title := front_matter(head).get("title"):
            return title[:_LONGEST]
        head = head[front.end() :]
    line = next((line for line in head.splitlines() if any(map(str.isalnum, line))), "")
    words = line.split(maxsplit=_MOST_WORDS)[:_MOST_WORDS]
    if words and not words[0].strip("#"):  # A Markdown heading, which may end in hashes too.
        words = [word for word in words if word.strip("#")]
    line = " ".join(words)
    if 0 < len(line) <= _LONGEST:
        return line
    return filename or (line and line[:_LONGEST].rsplit(" ", 1)[0] + "…")


def _head(text: str) -> str:
    return "\n".join(text[:4096].splitlines()) + "\n"
