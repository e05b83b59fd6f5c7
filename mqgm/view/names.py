"""Column names as text that can be seen, told apart and fitted into a picture."""

import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable

# Joiners shape Persian and Indic words and emoji. Other format characters hide or reorder their neighbours.
_JOINERS = "\u200c\u200d"
_UNSEEN = ("Cc", "Cf", "Cs", "Zl", "Zp")


def escape(character: str) -> str:
    return character.encode("unicode_escape").decode("ascii")


def visible(label: object) -> str:
    """The label with each control character spelled as Python would."""
    return "".join(
        escape(each)
        if (unicodedata.category(each) in _UNSEEN and each not in _JOINERS) or each in "\ufffe\uffff"
        else each
        for each in str(label)
    )


def distinct(texts: Iterable[str]) -> list[str]:
    """The texts, with its position from 1 added to each that is blank or occurs twice."""
    names = list(texts)
    while True:
        counts = Counter(names)
        unclear = [index for index, name in enumerate(names) if counts[name] > 1 or not name.strip()]
        if not unclear:
            return names
        for index in unclear:
            names[index] = f"{names[index]} #{index + 1}".lstrip()


def display_names(labels: Iterable[Hashable], limit: int | None = None) -> list[str]:
    """One distinct name per label. Those over `limit` characters lose their middle."""
    return distinct(_shortened(visible(label), limit) for label in labels)


def _shortened(text: str, limit: int | None) -> str:
    if limit is None or len(text) <= limit:
        return text
    tail = limit // 3
    return f"{text[: limit - tail - 1]}…{text[-tail:]}"


def with_lag(name: str, lag: int) -> str:
    return f"{name} (lag {lag})" if lag else name


def text_width(text: str) -> float:
    """A generous guess at the width in a sans-serif font, in units of the font's size."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if unicodedata.combining(character):
        return 0.0
    if character in "mwMW@%…" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    if character in "ijlftrI .,:;'|()[]/\\-":
        return 0.38
    if character in "<>=+~^#&":
        return 0.84
    return 0.73 if character.isupper() else 0.63
