"""Phrases that the reader's errors and notes share."""

from collections.abc import Iterable


def option(name: str) -> str:
    """An option, as both the commands and `read_table` spell it."""
    return f"--{name} ({name}= in Python)"


def quoted(text: object, limit: int = 60) -> str:
    """A user's text, on one line and of bounded length."""
    text = str(text)
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def listed(items: Iterable[object], limit: int = 8) -> str:
    """The first few of `items`, quoted."""
    shown = [quoted(item) for item in items]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit} more" if len(shown) > limit else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
