"""Where the table is in a file: its header, its units, and what each of the other lines is."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from jaxibl.errors import InputError, Option, quoted
from jaxibl.notes import note, warn
from jaxibl.tables.headings import LABEL, TIME, Heading, is_unit, name_key, parse_heading
from jaxibl.tables.numerals import STORED, is_number
from jaxibl.tables.options import Account
from jaxibl.tables.records import OUTSIDE, SHEET, Reading, Record

_HEAD_ROWS = 500  # How far down the header may be.
_SAMPLING = {"avg", "smp", "wvc", "std", "max", "min", "tot"}
_VALUE = re.compile(r"(?!1$|1/|0[.,]0*1 )\(?[+-]?\.?\d")  # Not the units 1, 1/s or 0.1 m/s.
_TOTALS = "(grand)?totals?|sum|summe|gesamt|mean|average|m(in|ax)imum"
_STATISTICS = f"{_TOTALS}|avg|median|min|max|count|stde?v?"  # These could be names too.
_PROSE = re.compile(r"[^\W\d]\s*[:=]|[^\W\d]+ [^\W\d]+ ")
_RULE = re.compile(r"[-=_+|\s]*[-=_]{4}[-=_+|\s]*")  # a line that is drawn across the table
_NOTICES = {
    "total": "line {1} is a total, and is left out",
    "commented out": "left out {0} row(s) of numbers that start with #, the first on line {1}",
    "above the header": "left out {0} row(s) of numbers above the header, the first on line {1}",
    "cut short": "left out {0} record(s) that are cut short, the first on line {1}",
    "footer": "left out {0} line(s) of text below the rows, the first on line {1}",
}
_HINTS = {
    ",": "; a decimal comma, or a comma in a name, needs quotes around its cell",
    "\t": "; two tabs in a row make an empty cell",
    " ": "; a name with a space in it needs quotes",
}


class Layout(NamedTuple):
    """How a file is split, its headings, and the rows that are its titles and its header."""

    reading: Reading
    headings: list[Heading]
    titles: list[Record]
    header: list[Record]


class _Rank(NamedTuple):
    """How much a row looks like the header. Earlier fields count for more."""

    fits_data: bool
    expected_names: int
    has_separator: bool  # Any title splits at its spaces.
    not_comment: bool
    not_units: bool
    distinct_names: int


def find_layout(readings: list[Reading], expect: list[str], source: str) -> Layout:
    """Choose the reading and the row in it that look most like a table and its first header."""
    heads, keys = {reading: _head(reading) for reading in readings}, set(map(name_key, expect))
    found = [(rank, r, index) for r in readings for rank, index in _ranks(r, heads[r], keys)]
    if not found:
        for reading in readings:
            next(reading.records(), None)  # Raises if the file is damaged from its start.
        if not any(heads.values()):
            raise InputError(f"{source} is empty")
        such_as = f", such as {', '.join(expect[:4])}," if expect else ""
        raise InputError(f"{source}: found no row of column names{such_as} above rows of numbers")
    best, reading, index = max(found, key=lambda candidate: candidate[0])
    alike = [(r, i) for a, r, i in found if a[:2] == best[:2] or (a[0] and 2 * a[1] > best[1])]
    if len(sheets := dict.fromkeys(quoted(other.sheet) for other, _ in alike)) > 1:
        problem = f"{source} has tables in {' and '.join(sheets)}; choose with "
        raise InputError(problem, Option("sheet", "NAME"))
    head = heads[reading]
    earlier = (i for r, i in alike if r is reading and any(map(_is_data, head[i + 1 : index])))
    return _layout(reading, head, next(earlier, index) if best.expected_names > 1 else index)


def data_records(layout: Layout, expect: list[str], account: Account) -> Iterator[Record]:
    """The rows of data, each as wide as the header. Every other line goes into the account."""
    for what, (line, cells) in _sorted_lines(layout, expect, account.file):
        if what == "row":
            yield line, cells
            continue
        account.left_out.setdefault(what, []).append(line)
        if what in ("title", "comment", "footer") and len(account.prose) < 1000:
            account.prose.append(" ".join(cells)[:300])
    for what in filter(account.left_out.get, _NOTICES):
        notice = _NOTICES[what].format(len(account.left_out[what]), account.left_out[what][0])
        named = what == "commented out" and LABEL.fullmatch(name_key(layout.headings[0].name))
        say = warn if what == "above the header" or named else note
        say(f"{account.source}: {notice}")


def _sorted_lines(layout: Layout, expect: list[str], file: str) -> Iterator[tuple[str, Record]]:
    """Say what each line is. Odd lines are held until a row, a header or the end follows."""
    (source, separator, records, _), headings, titles, header = layout
    width, named = len(headings), _filled_width([heading.text for heading in headings])
    keys = [name_key(heading.name) for heading in headings]
    labelled, known = LABEL.fullmatch(keys[0]), {*keys, *map(name_key, expect)}
    timed = not labelled and any(map(TIME.fullmatch, keys))
    repeats, starts = [cells for _, cells in header], {cells[0] for _, cells in titles} - {""}
    widths, held = {width, named}, list[Record]()
    last = blank = top = 0  # The lines of the last row, of a blank behind it, and of a header.

    def is_total(cells: list[str]) -> bool:
        label = name_key(next(filter(str.strip, cells))).rstrip(":")
        return bool(re.fullmatch(_TOTALS if labelled else _STATISTICS, label))

    def is_comment(first: str, cells: list[str]) -> bool:
        if labelled and re.match(r"#\s*\d" if len(cells) >= named else r"#\d+$", first):
            return False  # It is a name, such as #2a.
        return _is_comment(first) or bool(_RULE.fullmatch("".join(cells)[:300]))

    def fits(cells: list[str]) -> bool:
        return _filled_width(cells) <= width and (len(cells) in widths or separator == SHEET)

    def row(line: int, cells: list[str]) -> tuple[str, Record]:
        if not fits(cells):
            hint = _HINTS.get(separator, "") if len(cells) > named else ""
            count = f"{len(cells)} cell(s), but the header names {named}"
            raise InputError(f"{source}, line {line}: {count}{hint}")
        what = "total" if timed and is_total(cells) else "row"
        return what, (line, (cells + [""] * width)[:width])

    def ending(text: str) -> Iterator[tuple[str, Record]]:
        for line, cells in held:
            attached = not (0 < last < blank < line or _PROSE.search(cells[0]))
            row_like = any(map(is_number, cells)) or (fits(cells) and text == "footer")
            if (total := is_total(cells)) or (text == "title" and cells[0] in starts):
                yield "total" if total else text, (line, cells)
            elif timed and attached and last and len(cells) < named and cells[0][:1].isdigit():
                yield "cut short", (line, cells)
            elif _mostly_numbers(cells) or (attached and row_like):
                yield row(line, cells)
            else:
                yield text, (line, cells)
        held.clear()

    for line, cells in records():
        first = cells[0].strip() if cells else ""
        if len(cells) == width and first[:1].isdigit() and last > top and not held:
            yield "row", (last := line, cells)  # Most rows of a long file take this short way.
            continue
        numbers = any(map(is_number, cells))
        names = [] if numbers or not cells else list(filter(None, _header_names(cells, separator)))
        other_units = names and top > last > 0 and _is_units(names)
        if not _filled_width(cells):
            blank = blank if blank > last else line
            yield "outside the block" if cells is OUTSIDE else "blank", (line, cells)
        elif line < header[0][0]:
            lost = len(cells) == width and _mostly_numbers(cells)
            yield "above the header" if lost else "title", (line, cells)
        elif line <= header[-1][0] or cells in repeats[: 1 if last > top else None]:
            yield from ending("title")
            yield "header", (top := line, cells)
        elif names and (2 * _count_known(names, known) >= max(len(names), 4) or other_units):
            above = Option("block", f"1-{last or line - 1}", file=file)
            below = Option("block", f"{(last or top) + 1}-", file=file)
            problem = "other names or units start here; give all rows one header, or choose "
            raise InputError(f"{source}, line {line}: {problem}", above, " or ", below)
        elif is_comment(first, cells):
            yield "commented out" if numbers and len(cells) >= named else "comment", (line, cells)
        else:
            # A separator at the end of every row is harmless; one more in a single row is not.
            widths |= {len(cells)} if not last and len(cells) > named else set()
            held.append((line, cells))
            text = is_total(cells) or first in starts or first.endswith(":")
            if numbers and fits(cells) and not text:
                yield from (row(*odd) for odd in held)
                last, held[:] = line, []
    yield from ending("footer")


def _mostly_numbers(cells: list[str]) -> bool:
    words = re.findall(r"[^\s,;|]+", " ".join(cells))  # A row may have another separator.
    return 2 * sum(map(is_number, words)) > len(words)


def _header_names(cells: list[str], separator: str, join_units: bool = True) -> list[str]:
    """The names in a header row, which may be written as a comment."""
    names = [c.strip().rstrip(STORED) for c in (cells[0].lstrip("#%! ") or cells[0], *cells[1:])]
    if separator != " ":
        return names
    words: list[str] = []
    for word in names[1:] if names[0] in ("#", "%", "!") else names:
        unclosed = words and re.search(r"[\[(][^\])]*$", words[-1])
        if words and (unclosed or (join_units and word.startswith(("[", "(")))):
            words[-1] += " " + word
        else:
            words.append(word)
    return words


def _count_known(names: list[str], keys: set[str]) -> int:
    """How many of the keys are among these names, with or without their units."""
    possible = (name for name in set(names) if len(name) < 200 and re.search(r"[^\W\d]", name))
    return len(keys & {name_key(text) for name in possible for text in parse_heading(name)[:2]})


def _is_units(cells: list[str]) -> bool:
    """Whether a row holds units among other words but no values, or is only a rule of dashes."""
    words = [c for c in cells if c.strip("-–:=#") and c.lower() not in ("unit", "units")]
    if 2 * sum(bool(re.fullmatch(r"\[.*\]", word)) for word in words) > len(words):
        return True
    if any(map(_VALUE.match, words)):
        return False
    units = [word for word in words if is_unit(word) or re.fullmatch(r"\[.*\]|\(.*\)", word)]
    beyond_doubt = any(len(unit) > 2 for unit in units) and "1" not in words
    return bool(2 * len(units) >= len(words) and set(words) != {"MM"}) or beyond_doubt


def _is_comment(first_cell: str) -> bool:
    """A cell such as #N/A or #DIV/0! is a spreadsheet's error, not a comment."""
    return first_cell.startswith(("#", "%")) and not re.fullmatch("#N/A|#[A-Z/0]+[!?]", first_cell)


def _filled_width(cells: list[str]) -> int:
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1].strip()), 0)


def _head(reading: Reading) -> list[Record]:
    """The first rows that are not blank."""
    head: list[Record] = []
    with suppress(InputError):  # Quotes need not pair up under a wrong separator.
        head.extend(islice((r for r in reading.records() if _filled_width(r[1])), _HEAD_ROWS))
    return head


def _is_data(record: Record) -> bool:
    return not _is_comment(record[1][0].strip()) and any(map(is_number, record[1]))


def _ranks(reading: Reading, head: list[Record], keys: set[str]) -> Iterator[tuple[_Rank, int]]:
    """Rank each row that could be the header, and give its index."""
    numeric = [(index, record[1]) for index, record in enumerate(head) if _is_data(record)]
    for index, (_, row) in enumerate(head):
        first = list(islice(filter(str.strip, row), 8))
        if 2 * sum(map(is_number, first)) > len(first) and not _count_known(first[:1], keys):
            continue
        header = _header_names(row, separator := reading.separator)
        names, width = list(filter(None, header)), _filled_width(header)
        expected = _count_known(names, keys)
        if not expected and (len(names) < 2 or any(map(is_number, names))):
            continue
        fits = any(
            separator == SHEET or (len(data) >= width and _filled_width(data) <= len(header))
            for data in islice((data for place, data in numeric if place > index), 20)
        )
        if fits or expected or separator != " ":
            plain = (separator != " ", not _is_comment(row[0].strip()), not _is_units(header))
            yield _Rank(fits, expected, *plain, len(set(names))), index


def _layout(reading: Reading, head: list[Record], index: int) -> Layout:
    """The header goes on down to a row of units, and a row of the sensors' heights."""
    names = _header_names(head[index][1], reading.separator)
    if reading.separator == SHEET:  # Notes beside a table have no heading.
        names += [""] * (max(len(row) for _, row in head) - len(names))
    below = [_header_names(r, reading.separator, False) for _, r in head[index + 1 : index + 5]]
    count, units = 0, list[str]()
    for number, row in enumerate(below, 1):
        if number > 1 and _SAMPLING & set(map(str.lower, row)) and not any(map(is_number, row)):
            count, units = number, units or below[0]  # A logger's third row follows its units.
        elif _is_units(row) and (reading.separator != " " or len(row) == len(names)):
            count, units = number, units if any(map(is_unit, units)) else row
            if units is not below[0]:  # A second row of names fills the gaps in the first.
                names = [name or "".join(below[0][i : i + 1]) for i, name in enumerate(names)]
        elif _is_heights(row, names, units) or (reading.source.endswith(".srw") and number == 2):
            count = number
        elif any(map(_VALUE.match, row)) or "1" in row:
            break
    headings = list(map(parse_heading, names, units + [""] * len(names)))
    return Layout(reading, headings, head[:index], head[index : index + 1 + count])


def _is_heights(cells: list[str], names: list[str], units: list[str]) -> bool:
    """A row says so, or has metres in its cells, or one number for both speed and direction."""
    if re.fullmatch(r"(?i)(\w+ )?heights?\b.*", "".join(cells[:1])):
        return bool(TIME.fullmatch(name_key(names[0] or "time")))
    filled = list(filter(None, cells))
    if len(filled) > 1 and all(re.fullmatch(r"[\d.,]+ ?m", cell) for cell in filled):
        return True
    same = all(cell.isdecimal() and len(cell) > 1 and filled.count(cell) > 1 for cell in filled)
    return same and any(unit.lower().startswith(("deg", "°")) for unit in units)
