"""Which rows of a grid are titles, names, data and notes."""

import logging
import re
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqgm.io.cells import TEXT, Kind, Text, kind
from mqgm.io.grid import Grid
from mqgm.io.messages import counted, option, quoted
from mqgm.problem.checks import Indices, Mask

logger = logging.getLogger(__name__)

Header = int | bool | None

SUMMARY = re.compile(
    r"(?i)(grand |overall |sub-?)?(totals?|sum|mean|average|avg|median|std|stdev|sd|min|max|minimum|maximum"
    r"|(std\.?|standard) ?(dev|deviation|err|error)\.?|variance|count|summe|gesamt|insgesamt|mittelwert"
    r"|durchschnitt|totale|totaal|somme|moyenne|promedio|suma|итого|合计|合計):?"
)
_NOTE = re.compile(r"(?i)[*#†©`]|(notes?|sources?|quelle|exported|generated|downloaded|copyright)\b|.*:( |$)")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[%°$€£].?|[kcmµn]?[gmlsVAW]|.+/.+|units?|years?|days?|h|min|K|h?Pa|USD|EUR|-"
)
_RULE = re.compile(r"[-=_:+]{3,}")
_SEARCHED_ROWS = 200


@dataclass(frozen=True)
class Layout:
    names: Text | None  # one per column, as written
    rows: Indices  # the grid's rows of data
    width: int


class _Rows:
    """The rows of a grid that are not blank, judged against the columns that hold numbers or dates."""

    def __init__(self, grid: Grid, marks: frozenset[str], first_line: int) -> None:
        self.grid, self.marks = grid, marks
        self.filled = (grid.cells != "").sum(axis=1)
        self.used = np.flatnonzero((self.filled > 0) & (grid.lines >= first_line))
        if not self.used.size:
            raise ValueError("the file is empty" if first_line <= 1 else f"no rows from line {first_line} on")
        self._kinds: dict[int, Indices] = {}
        # Counting cells and not rows keeps many short notes from outvoting a short table.
        self.width = int(np.bincount(grid.widths[self.used], weights=self.filled[self.used]).argmax())
        regular = self.used[grid.widths[self.used] == self.width]
        regular = regular[1:] if len(regular) > 1 else regular
        sample = np.array([self.kinds(row) for row in regular[:: max(1, len(regular) // 30)]])
        words = (sample == Kind.WORD).sum(axis=0)
        self.numeric = (sample == Kind.NUMBER).sum(axis=0) >= np.maximum(words, 1)
        self.valued = self.numeric | ((sample == Kind.DATE).sum(axis=0) > words)
        self.occupied = (sample != Kind.EMPTY).any(axis=0)

    def kinds(self, row: int) -> Indices:
        if row not in self._kinds:
            cells = self.grid.cells[row, : self.width].tolist()
            self._kinds[row] = np.array([kind(cell, self.marks) for cell in cells])
        return self._kinds[row]

    def texts(self, row: int) -> list[str]:
        return [cell for cell in self.grid.cells[row].tolist() if cell]

    def line(self, row: int) -> int:
        return int(self.grid.lines[row])

    def words(self, row: int) -> int:
        """How many words stand where values should. X marks a gap, but alone it is more often a name."""
        names = np.strings.lower(self.grid.cells[row, : self.width]) == "x"
        lone_x = names.sum() == 1 and not self.values(row) and not (self.filled[:row] > 1).any()
        kinds = self.kinds(row)
        return int(
            (kinds[self.valued] == Kind.WORD).sum() + (kinds[self.numeric] == Kind.DATE).sum() + lone_x
        )

    def values(self, row: int) -> int:
        kinds = self.kinds(row)
        return int(((kinds == Kind.NUMBER) | ((kinds == Kind.DATE) & ~self.numeric))[self.valued].sum())

    @cached_property
    def n_columns(self) -> int:
        return int(self.occupied.sum())

    def is_data(self, row: int) -> bool:
        key_and_value = self.filled[row] <= 2 < self.n_columns and self.kinds(row)[0] == Kind.WORD
        regular = self.grid.widths[row] == self.width and not key_and_value
        return regular and self.values(row) > self.words(row) and not self.texts(row)[0].endswith(":")

    def is_names(self, row: int) -> bool:
        wide = 2 * self.filled[row] > self.n_columns or self.filled[row] == self.n_columns - 1 == 1
        title = self.filled[row] == 1 < self.n_columns and self.grid.cells[row, 0] != ""
        if self.is_short_header(row):
            return not title or self.is_row_names(self.used[self.used > row][:5])
        return wide and not title and self.words(row) > 0 and not self.texts(row)[0].endswith(":")

    def is_short_header(self, row: int) -> bool:
        """R writes no name for its column of row names."""
        kinds = self.kinds(row)[:-1]
        return self.grid.widths[row] == self.width - 1 > 1 and bool((kinds == Kind.WORD).mean() >= 0.5)

    def is_row_names(self, rows: Indices) -> bool:
        first = self.grid.cells[rows, 0]
        return len(set(first.tolist())) == len(rows) and bool(
            not self.numeric[0] or np.strings.isdigit(first).all()
        )

    def is_note(self, row: int, *, set_apart: bool) -> bool:
        first = self.texts(row)[0]
        if kind(first, self.marks) != Kind.WORD:
            return False
        misfit = (
            self.grid.widths[row] != self.width
            or self.valued[np.argmax(self.grid.cells[row, : self.width] != "")]
        )
        if _NOTE.match(first):
            return bool(misfit or self.filled[row] == 1 < self.n_columns or first.endswith(":"))
        if self.filled[row] == 1 < self.n_columns:
            return bool(misfit or set_apart or first.count(" ") > 2)
        uneven = self.grid.widths[row] != self.width
        wordy = self.valued.any() and not self.values(row)
        return bool((wordy and (set_apart or uneven)) or (set_apart and uneven))


def find_layout(grid: Grid, header: Header, marks: frozenset[str]) -> Layout:
    """Locate the table. `header` is the line of the names, whether there is one, or None to detect it."""
    line = None if header is None or isinstance(header, bool) else header
    rows = _Rows(grid, marks, line or 1)
    if line is not None and rows.line(rows.used[0]) != line:
        raise ValueError(f"line {line}, given as the header, is empty")
    names_row, start = (int(rows.used[0]), 1) if line else _find_top(rows, header)
    if names_row is not None:
        start = _skip_units(rows, start)
    top = rows.used[:start] if names_row is None else rows.used[rows.used < names_row]
    _report_skipped(rows, top, "above")

    body = rows.used[start:]
    end = _find_end(rows, body)
    _report_skipped(rows, body[end:], "below")
    body = _without_interruptions(rows, body[:end], names_row)
    if not body.size:
        raise ValueError("the table has names but no rows of data")
    _require_even(rows, body, names_row)
    names = None if names_row is None else _names(rows, names_row, body)

    # A row of bare separators inside the table may be an observation with nothing observed.
    inside = np.arange(body[0] if names_row is None else rows.used[start - 1] + 1, body[-1])
    hollow = inside[(rows.filled[inside] == 0) & (grid.widths[inside] == rows.width)]
    return Layout(names, np.union1d(body, hollow), rows.width)


def _find_top(rows: _Rows, header: Header) -> tuple[int | None, int]:
    """The row of names, if any, and the position in `rows.used` of what follows it."""
    head = [int(row) for row in rows.used[:_SEARCHED_ROWS]]
    if len(head) == 1 and rows.kinds(head[0]).max() == Kind.WORD:
        return head[0], 1
    if not rows.valued.any():
        start = int(np.argmax(rows.filled[head] >= rows.n_columns - (rows.n_columns > 2)))
        return (None, start) if header is False else (head[start], start + 1)

    # Go down to where the data run steadily, then back up over any sparse or faulty rows to the names.
    data = [rows.is_data(row) for row in head[:30]]
    data += [] if any(all(data[i : i + 3]) for i in range(28)) else [rows.is_data(row) for row in head[30:]]
    steady = next((i for i in range(len(data)) if data[i : i + 3] == [True] * 3), None)
    start = steady if steady is not None else data.index(True) if any(data) else 1
    for i in reversed(range(start if header is not False else 0)):
        if rows.is_names(head[i]) and not _is_faulty_row(rows, head, i):
            i = _choose_names(rows, head, i)
            if header is None and not rows.is_short_header(head[i]):
                _require_no_fractions(rows, head[i])
            return head[i], i + 1

    start = next((i for i in range(start) if not _is_title(rows, head[i])), start)
    first = head[start]
    if header or (header is None and _numbers_are_names(rows, first, rows.used[start + 1 :])):
        return first, start + 1
    if header is None:
        if rows.words(first):
            raise _undecided(rows, first)
        if (
            start
            and head[start - 1] == first - 1
            and 1 < rows.filled[first - 1] == rows.grid.widths[first - 1]
        ):
            raise _uneven(rows, first, first - 1)
        warnings.warn(
            f"line {rows.line(first)} holds values, not names, so the columns are named column_1, column_2 "
            f"and so on; if it is the header, say so with --header {rows.line(first)} (header= in Python)",
            stacklevel=2,
        )
    return None, start


def _is_title(rows: _Rows, row: int) -> bool:
    first = rows.texts(row)[0]
    worded = kind(first, rows.marks) == Kind.WORD
    if rows.grid.widths[row] != rows.width:
        return worded or rows.filled[row] == 1
    return worded and (rows.filled[row] == 1 < rows.n_columns or first.endswith(":"))


def _is_faulty_row(rows: _Rows, head: list[int], i: int) -> bool:
    """Whether a row with words is a row of data with a stray word, below the true names."""
    if not i:
        return False
    if rows.values(head[i]):
        return any(rows.is_names(row) and not rows.values(row) for row in head[:i] if rows.filled[row] > 1)
    follows_data = head[i - 1] == head[i] - 1 and rows.is_data(head[i - 1])
    return follows_data and any(map(rows.is_names, head[:i]))


def _choose_names(rows: _Rows, head: list[int], last: int) -> int:
    """Of adjacent rows of words, such as groups, names and units, the position of the names."""
    first = last
    while first and head[first - 1] == head[first] - 1 and rows.is_names(head[first - 1]):
        first -= 1
    block = [i for i in range(first, last + 1) if not _NOTE.match(rows.texts(head[i])[0])] or [last]
    block = [i for i in block if i == block[0] or not _is_units(rows, head[i])]
    block = [i for i in block if rows.grid.widths[head[i]] == rows.width] or block
    distinct = [len(set(rows.texts(head[i]))) for i in block]
    best = [i for i, count in zip(block, distinct, strict=True) if count == max(distinct)]
    if len({tuple(rows.texts(head[i])) for i in best}) > 1:
        raise ValueError(
            f"either line {rows.line(head[best[0]])} or line {rows.line(head[best[-1]])} could hold the "
            f"names: give the line with {option('header')}"
        )
    return best[-1]


def _is_units(rows: _Rows, row: int) -> bool:
    cells = rows.texts(row)
    return 2 * sum(bool(_UNIT.fullmatch(cell) or _RULE.fullmatch(cell)) for cell in cells) > len(cells)


def _undecided(rows: _Rows, row: int) -> ValueError:
    line = rows.line(row)
    return ValueError(
        f"line {line} ({quoted(', '.join(rows.texts(row)))}) could be names or data: "
        f"say which with --header {line} or --no-header (header= in Python)"
    )


def _require_no_fractions(rows: _Rows, row: int) -> None:
    fractions = sum(bool(re.fullmatch(r"-?\d*[.,]\d+", cell)) for cell in rows.texts(row))
    if fractions >= rows.words(row):
        raise _undecided(rows, row)


def _numbers_are_names(rows: _Rows, row: int, below: Indices) -> bool:
    """Whether a first row of numbers names the columns, as 0, 1, 2 or years or wavelengths do."""
    below = below[:_SEARCHED_ROWS]
    if len(below) < 3:
        return False
    kinds = rows.kinds(row)[rows.numeric]

    block = rows.grid.cells[np.r_[row, below], : rows.width][:, rows.numeric]
    if block.size and kinds[0] in (Kind.EMPTY, Kind.WORD):
        block = block[:, 1:]  # the corner above row numbers
    whole = np.strings.isdigit(block)
    plain = np.strings.isdigit(np.strings.replace(np.strings.replace(block, ".", "", 1), ",", "", 1))
    if block.shape[1] < 2 or not plain[0].all():
        return False
    fractional = np.count_nonzero(np.strings.isdigit(np.strings.lstrip(block[1:], "-")).mean(axis=0) < 0.02)
    numbers = np.strings.replace(np.where(plain, block, "nan"), ",", ".").astype(float)
    steps = np.diff(numbers[0])
    if not ((steps > 0).all() or (steps < 0).all()):
        if whole[0].all() and fractional > 2 and len(below) >= 10 and len(set(numbers[0])) == block.shape[1]:
            raise _undecided(rows, row)  # such as the numbers of genes or of stations
        return False
    counts_up = whole[0].all() and (steps == 1).all()
    alone_whole = whole[0].all() and whole[1:].mean(axis=0).max() < 0.1
    if counts_up and (alone_whole or (len(steps) > 1 and 2 * fractional >= block.shape[1])):
        return True
    outlying = np.mean(~(numbers[1:] > numbers[0] / 2).any(axis=0)) > 0.5 and len(below) >= 10
    even_steps = len(steps) > 1 and np.allclose(steps, steps[0]) and (len(steps) > 3 or whole[0].all())
    if (alone_whole and len(steps) > 1) or outlying or even_steps:
        raise _undecided(rows, row)
    return False


def _skip_units(rows: _Rows, start: int) -> int:
    for place, row in enumerate(rows.used[start : start + 3]):
        # Under a second row of names, pandas writes the name of its index on a line of its own.
        wordy = rows.words(row) > ((not place and rows.filled[row] == 1) or rows.valued.sum() == 1)
        dashes = set(rows.texts(row)) == {"-"} and not (rows.grid.cells[row + 1 :] == "-").any()
        if rows.values(row) or not (wordy or dashes or (rows.words(row) and _is_units(rows, row))):
            break
        warnings.warn(
            f"skipped line {rows.line(row)} ({quoted(', '.join(rows.texts(row)))}): it seems to hold units",
            stacklevel=2,
        )
        start += 1
    return start


def _find_end(rows: _Rows, body: Indices) -> int:
    """How many of `body` come before the notes and totals."""
    after_blanks = np.flatnonzero(np.diff(body) > 1) + 1
    last_block = len(body)
    if len(after_blanks) < len(body) / 2:  # or else the file is double-spaced
        last_block = next((i for i in after_blanks[-10:] if not rows.is_data(body[i])), last_block)
    end = len(body)
    while end > 1:
        row = int(body[end - 1])
        label = rows.texts(row)[0]
        column = rows.grid.cells[body[:end], np.argmax(rows.grid.cells[row] != "")]
        # Max is a summary under numbers, but may be a name under names.
        named = label.lower() in ("max", "min", "sd") and not rows.valued[0]
        other_text = (rows.kinds(row)[~rows.valued] == Kind.WORD).sum() > 1 and "total" not in label.lower()
        summary = SUMMARY.fullmatch(label) and not (named or other_text) and (column == label).sum() == 1
        if not (summary or rows.is_note(row, set_apart=end > last_block)):
            break
        end -= 1
    return end


def _report_skipped(rows: _Rows, skipped: Indices, place: str) -> None:
    if skipped.size:
        message = (
            f"skipped {counted(len(skipped), 'line')} {place} the table, from line {rows.line(skipped[0])} "
            f"({quoted(', '.join(rows.texts(skipped[0])))})"
        )
        if any(rows.is_data(row) or rows.values(row) > 1 for row in skipped):
            warnings.warn(message, stacklevel=2)
        else:
            logger.info(message)


def _without_interruptions(rows: _Rows, body: Indices, names_row: int | None) -> Indices:
    """Drop comment lines, and the repeated headers that joining files leaves."""
    cells = rows.grid.cells
    first = cells[body, 0]
    comments = np.strings.startswith(first, "# ") | np.strings.startswith(first, "#") & (
        rows.grid.widths[body] == 1
    )
    drop: Mask = comments & (rows.filled[body] == 1) & (rows.width > 1)
    if names_row is not None and rows.valued.any():
        same = np.flatnonzero(np.strings.lstrip(first, "\ufeff") == cells[names_row, 0])
        drop[same] |= (cells[body[same], 1:] == cells[names_row, 1:]).all(axis=1)
    if drop.any():
        logger.info(
            "skipped %s of comments or repeated names, the first at line %d",
            counted(int(drop.sum()), "line"),
            rows.line(body[drop][0]),
        )
    return body[~drop]


def _uneven(rows: _Rows, row: int, model: int) -> ValueError:
    widths = rows.grid.widths
    return ValueError(
        f"line {rows.line(row)} has {counted(int(widths[row]), 'field')}, but line {rows.line(model)} has "
        f"{widths[model]}: look for a cut-off row or an unquoted {rows.grid.sep!r} in a value, "
        f"or set {option('sep')} or --header"
    )


def _require_even(rows: _Rows, body: Indices, names_row: int | None) -> None:
    widths = rows.grid.widths
    if (widths[body] != rows.width).any():
        model = names_row if names_row is not None and widths[names_row] in widths[body] else body[0]
        odd = body[widths[body] != widths[model]]
        raise _uneven(rows, odd[0], model) if odd.size else _uneven(rows, body[0], rows.used[0])


def _names(rows: _Rows, row: int, body: Indices) -> Text:
    cells, count = rows.grid.cells, rows.grid.widths[row]
    names = cells[row].tolist()
    if names[0] == "#" and count == rows.width + 1:  # as NumPy comments its header
        names = names[1:]
    elif re.match(r"# (?!of )", names[0]):
        names[0] = names[0][2:]
    if any(names[rows.width :]):
        raise _uneven(rows, body[0], row)
    if count < rows.width and (cells[body, count : rows.width] != "").any():
        if count < rows.width - 1 or not rows.is_row_names(body):
            raise _uneven(rows, body[0], row)
        names = ["", *names]
    return np.array(names[: rows.width], dtype=TEXT)
