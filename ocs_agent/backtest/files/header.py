"""The top of a file: its titles, its headings, a row of units, and which column holds what."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, takewhile, zip_longest

from ocs_agent.backtest.files.columns import ARRIVAL, DEPARTURE, TIME, Role, candidates
from ocs_agent.backtest.files.hints import Hints
from ocs_agent.backtest.files.publishers import Publisher, publisher_of
from ocs_agent.backtest.files.stamps import Stamp, as_one_stamp, parse_stamp
from ocs_agent.backtest.files.text import Text, tidy
from ocs_agent.backtest.files.words import positions, same_words, words
from ocs_agent.backtest.notes import join
from ocs_agent.errors import InputError

# Given the roles that were found, it returns those still needed.
Missing = Callable[[Collection[str]], list[str]]

NO_VALUE = re.compile(r"|[-\u2013\u2014?]+|#?n/?a|n/e|nan|nat|null|none|unknown|unavailable", re.IGNORECASE)

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 100
_SAMPLE_ROWS = 1000
_SAMPLE_CELLS = 100_000
_MOST_COLUMNS = 2000
_COMPARED_ROWS = 50
_UNIT = re.compile(r"\b([kmg]?wh?|utc|gmt|[cew]es?t|eur|gbp|ct|h|min|s)\b")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?( - \d\d?:\d\d)?|\d\d\s-\s\d\d", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    # Of the file.
    name: str
    hints: Hints
    separator: str
    titles: list[list[str]]
    headings: list[str]
    # What stands under each heading in a row of units.
    units: list[str]
    last_line: int
    # The first rows.
    sample: list[list[str]]

    @cached_property
    def publisher(self) -> Publisher:
        return publisher_of(self.headings)

    def heading(self, columns: Sequence[int]) -> str:
        return "+".join(self.headings[at] for at in columns)

    def find(self, pattern: str) -> list[int]:
        return positions([words(heading) for heading in self.headings], pattern)

    def has_all(self, *patterns: str) -> bool:
        return all(map(self.find, patterns))

    def examples(self, column: int) -> list[str]:
        """The different cells of a column in the first rows, without the empty ones."""
        cells = dict.fromkeys(tidy(row[column]) for row in self.sample if column < len(row))
        return [cell for cell in cells if not NO_VALUE.fullmatch(cell)]

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {problem}")


def read_header(text: Text, name: str, roles: Sequence[Role], missing: Missing, hints: Hints) -> Header:
    """The first record that names all that is needed, or else the one most like a header."""
    tops = {separator: _top(text, separator) for separator in _SEPARATORS}
    if not tops[" "] and not tops[","]:
        raise InputError(f"{name} is empty")
    places = sorted(
        (line, _SEPARATORS.index(separator), separator, at)
        for separator, records in tops.items()
        for at, (line, _) in enumerate(records[:_MOST_TITLE_LINES])
    )
    likeness = []
    for line, _, separator, at in places:
        header = _header_at(name, hints, separator, tops[separator], at)
        # A space separates only where nothing else does, or a title's words would be taken for headings.
        if separator == " " and any(mark in cell for cell in header.headings for mark in _SEPARATORS[:-1]):
            continue
        width = len(header.headings)
        named = {role.name for role in roles if width > 1 and _candidates(header, role, ())}
        fits = width > 1 and all(len(row) == width for row in header.sample[:1])
        is_complete = not missing(named) and (fits or separator != " ")
        likeness.append(((is_complete, width > 1 and separator != " ", fits, len(named), -line), header))
        if is_complete:
            break
    (is_complete, *_), header = max(likeness, key=lambda entry: entry[0])
    if not is_complete and _holds_values(header.headings):
        raise header.error(
            "the header row is missing, as this line holds values; add a line of headings above it, "
            f"one for each column, with {join(missing(()))} among them",
            header.last_line,
        )
    count = min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(header.headings))
    rows = islice(text.records(header.separator, header.last_line), count)
    return replace(header, sample=[row[:_MOST_COLUMNS] for _, row in rows])


def find_columns(header: Header, roles: Sequence[Role], missing: Missing) -> dict[str, tuple[int, ...]]:
    columns, chosen = {}, header.hints.columns
    for role in roles:
        # A column that the user has given to one role is not recognised as another.
        taken = [chosen[other.name] for other in roles if other is not role and other.name in chosen]
        found = _filled_candidates(header, role, taken)
        # Where several columns fit, a part of a long heading is enough to choose one.
        part = words(chosen.get(role.name, ""))
        picked = [each for each in found if part and f" {part} " in f" {words(header.heading(each))} "]
        found = picked or found
        names = list(map(header.heading, found))
        if len(found) > 1:
            raise header.error(
                f"{join(list(map(repr, names)))} could each be {role.name}; "
                f'choose with --column "{role.name}=HEADING", or rename one'
            )
        if found:
            is_chosen = picked or same_words(names[0], chosen.get(role.name, ""))
            if is_chosen:
                header.hints.matched.add(role.name)
            columns[role.name] = found[0]
            if role in (TIME, ARRIVAL, DEPARTURE):
                whole = _whole_moment(header, role, found[0])
                columns[role.name] = whole if is_chosen else _prefer_offsets(header, role, whole)
    if absent := missing(columns):
        fix = f'name it with --column "{absent[0]}=HEADING"'
        listed = ", ".join(repr(heading[:60]) for heading in header.headings[:30])
        raise header.error(f"no column for {' or '.join(absent)} among {listed}; {fix}")
    return columns


def _top(text: Text, separator: str) -> list[tuple[int, list[str]]]:
    records = islice(text.records(separator), _MOST_TITLE_LINES + 3)
    return [(line, list(map(tidy, cells[:_MOST_COLUMNS]))) for line, cells in records]


def _header_at(
    name: str, hints: Hints, separator: str, records: Sequence[tuple[int, list[str]]], at: int
) -> Header:
    headings = records[at][1]
    below = records[at + 1 : at + 3]
    unit_rows = list(takewhile(lambda record: _is_units(record[1]), below))
    if len(below) == 2 and _is_units(below[1][1]) and not below[0][1][0]:
        # A second row of headings stands between.
        unit_rows = list(below)
    under = zip_longest(headings, *(row for _, row in unit_rows), fillvalue="")
    units = [" ".join(cells).strip() for _, *cells in under][: len(headings)]
    last = at + len(unit_rows)
    titles, sample = ([row for _, row in part] for part in (records[:at], records[last + 1 : last + 2]))
    return Header(name, hints, separator, titles, headings, units, records[last][0], sample)


def _holds_values(row: Sequence[str]) -> bool:
    """Whether it has a time, or begins with a date. A title may have one too, but has no number beside it."""
    stamps = list(map(parse_stamp, row))
    has_time = stamps[0] or any(stamp and stamp.has_time_of_day for stamp in stamps)
    return bool(has_time) and sum(bool(re.match(r"[-+]?\d", cell)) for cell in row) >= min(2, len(row))


def _is_units(row: Sequence[str]) -> bool:
    has_numbers = any(re.match(r"[-+]?\d", cell) for cell in row)
    return not has_numbers and any(_UNIT.search(words(cell)) for cell in row)


def _filled_candidates(header: Header, role: Role, taken: Collection[str]) -> list[tuple[int, ...]]:
    """A column that is empty gives way to another, unless it has the role's name or was chosen."""
    found = _candidates(header, role, taken)
    empty = [header.heading(each) for each in found if not header.examples(each[0])]
    names = (role.name, header.hints.columns.get(role.name, ""))
    if not empty or any(same_words(heading, name) for heading in empty for name in names):
        return found
    return _candidates(header, role, [*taken, *empty]) or found


def _candidates(header: Header, role: Role, taken: Collection[str]) -> list[tuple[int, ...]]:
    """By heading, or else by the heading together with what stands under it."""
    free = ["" if any(same_words(each, name) for name in taken) else each for each in header.headings]
    chosen = header.hints.columns.get(role.name)
    found = candidates(role, free, chosen, header.publisher.columns.get(role.name, ""))
    if found or not any(header.units):
        return found
    return candidates(
        role, [each and f"{each} {unit}" for each, unit in zip(free, header.units, strict=True)], chosen
    )


def _whole_moment(header: Header, role: Role, columns: tuple[int, ...]) -> tuple[int, ...]:
    """A time of day with the file's one column of dates, or a series' dates with their time of day."""
    if len(columns) > 1:
        return columns
    if _has_times_of_day(header, columns[0]):
        dates = [at for at in range(len(header.headings)) if _has_dates(header, at)]
        return (*dates, *columns) if len(dates) == 1 else columns
    if role is TIME and _has_dates(header, columns[0]):
        named = header.find("start|anfang|von|from|heures?|hours?|time")
        return (*columns, *[at for at in named if _has_times_of_day(header, at)][:1])
    return columns


def _prefer_offsets(header: Header, role: Role, columns: tuple[int, ...]) -> tuple[int, ...]:
    """A column that has the same times with their UTC offsets, if there is one. It needs no time zone."""
    own = _first_stamps(header, columns)
    if any(stamp and stamp.has_offset for stamp in own):
        return columns
    for at in (at for pattern in role.patterns for at in header.find(pattern)):
        pairs = [(a, b) for a, b in zip(own, _first_stamps(header, (at,)), strict=True) if a]
        if pairs and all(b and b.has_offset and a.wall_times & b.wall_times for a, b in pairs):
            return (at,)
    return columns


def _first_stamps(header: Header, columns: Sequence[int]) -> list[Stamp | None]:
    rows = header.sample[:_COMPARED_ROWS]
    cells = (" ".join(tidy(row[at]) for at in columns if at < len(row)) for row in rows)
    return [parse_stamp(as_one_stamp(cell)) for cell in cells]


def _has_times_of_day(header: Header, column: int) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(_first_cell(header, column)))


def _has_dates(header: Header, column: int) -> bool:
    cell = _first_cell(header, column)
    # A spreadsheet's day number cannot be told from a meter's reading.
    stamp = None if re.fullmatch(r"\d{5}([.,]\d+)?", cell) else parse_stamp(cell)
    if stamp is None or _has_times_of_day(header, column):
        return False
    stamps = filter(None, map(parse_stamp, header.examples(column)))
    return not stamp.has_time_of_day or not any(each.seconds_after_midnight for each in stamps)


def _first_cell(header: Header, column: int) -> str:
    return next(iter(header.examples(column)), "")
