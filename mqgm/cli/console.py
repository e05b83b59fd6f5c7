"""Standard error: notes and errors, one line each."""

import io
import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


def printable(text: str) -> str:
    """One line, with no character that would steer the terminal."""
    text = re.sub(r"\s*\n\s*", " ", text.strip())
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def say(message: str) -> None:
    # The reader's messages serve Python too, and spell each option both ways.
    print(printable(re.sub(r" \(\w+= in Python\)", "", message)), file=sys.stderr)


def use_utf8() -> None:
    """Files and pipes get UTF-8 whatever the locale; a terminal keeps its own encoding."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.add("warning" if record.levelno >= logging.WARNING else "note", record.getMessage())

    def add(self, kind: str, message: str) -> None:
        if message not in self.lines:
            self.lines.append(message)
            say(f"{kind}: {message}")


_notes = _Notes()


def notes_so_far() -> list[str]:
    return list(_notes.lines)


@contextmanager
def notes_on_stderr() -> Iterator[None]:
    """Show all that is warned of or logged."""
    _notes.lines.clear()
    logger = logging.getLogger("mqgm")
    logger.addHandler(_notes)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _notes.add("warning", str(message))
            yield
    finally:
        logger.removeHandler(_notes)
        logger.setLevel(logging.NOTSET)
