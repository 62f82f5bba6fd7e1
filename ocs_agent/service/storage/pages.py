"""Reads the rows of a damaged SQLite file page by page, where SQLite itself gives up at the first bad one.

The layout is that of https://www.sqlite.org/fileformat2.html. No page is trusted to lead to another, but
for the overflow pages of one long row, so damage costs only the rows that it touches.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

Row = tuple[int | float | str | bytes | None, ...]

# SQLite's default, which we never change.
_PAGE = 4096
# A table WITHOUT ROWID is stored as an index, whose interior pages hold rows too.
_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR = 13, 10, 2
_LAYOUTS = (_TABLE_LEAF, _INDEX_LEAF, _INDEX_INTERIOR)
# The bytes of a value, for the serial types 0 to 9.
_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)
_LONGEST_ROW = 1_000_000
_UNREADABLE = (ValueError, IndexError, struct.error)


def readable_rows(path: Path) -> Iterator[Row]:
    """Of every table and index, in no order. The caller tells them apart by their shape."""
    with path.open("rb") as file:
        pages = _Pages(file, _logged_pages(path.with_name(f"{path.name}-wal")))
        free = pages.free()
        # Page 1 holds only the schema.
        for number in range(2, pages.count + 1):
            if number not in free:
                page = pages[number]
                # The byte that names the layout may be the damaged one.
                layouts = sorted(_LAYOUTS, key=lambda layout: bytes([layout]) != page[:1])
                yield from max((list(_rows(pages, page, layout)) for layout in layouts), key=len)


class _Pages:
    def __init__(self, file: BinaryIO, logged: dict[int, bytes]) -> None:
        self._file, self._logged = file, logged
        self.count = max([-(-file.seek(0, 2) // _PAGE), *logged])

    def __getitem__(self, number: int) -> bytes:
        if number in self._logged:
            return self._logged[number]
        try:
            self._file.seek((number - 1) * _PAGE)
            return self._file.read(_PAGE)
        except OSError:  # A bad sector, or a page number that is none.
            return b""

    def free(self) -> set[int]:
        """The pages that may hold deleted rows; none if their list does not add up."""
        free: set[int] = set()
        with suppress(*_UNREADABLE):
            trunk, total = struct.unpack_from(">II", self[1], 32)
            while trunk and trunk not in free:
                following, count = struct.unpack_from(">II", page := self[trunk])
                free |= {trunk, *struct.unpack_from(f">{count}I", page, 8)}
                trunk = following
            if len(free) == total:
                return free
        return set()


def _logged_pages(path: Path) -> dict[int, bytes]:
    """The newest committed copy of each page in a write-ahead log."""
    committed: dict[int, bytes] = {}
    pending: dict[int, bytes] = {}
    with suppress(OSError), path.open("rb") as file:
        salt = file.read(32)[16:24]
        # A frame with another salt is left over from before the log was last begun anew.
        while len(frame := file.read(24 + _PAGE)) == 24 + _PAGE and frame[8:16] == salt:
            number, pages_after_commit = struct.unpack_from(">II", frame)
            pending[number] = frame[24:]
            if pages_after_commit:
                committed |= {n: page for n, page in pending.items() if n <= min(pages_after_commit, 2**20)}
                pending = {}
    return committed


def _rows(pages: _Pages, page: bytes, layout: int) -> Iterator[Row]:
    first = 12 if layout == _INDEX_INTERIOR else 8
    cells = min(int.from_bytes(page[3:5]), (len(page) - first) // 2)
    for at in struct.unpack_from(f">{cells}H", page, first) if cells > 0 else ():
        if first < at < len(page):
            with suppress(*_UNREADABLE):
                yield _record(_payload(pages, page, at, layout))


def _payload(pages: _Pages, page: bytes, at: int, layout: int) -> bytes:
    size, at = _varint(page, at + 4 if layout == _INDEX_INTERIOR else at)
    if layout == _TABLE_LEAF:
        _rowid, at = _varint(page, at)
    most = _PAGE - 35 if layout == _TABLE_LEAF else (_PAGE - 12) * 64 // 255 - 23
    if size <= most:
        return page[at : at + size]
    least = (_PAGE - 12) * 32 // 255 - 23
    local = least + (size - least) % (_PAGE - 4)
    end = at + (local if local <= most else least)
    payload, following = page[at:end], int.from_bytes(page[end : end + 4])
    while len(payload) < size <= _LONGEST_ROW and (overflow := pages[following])[4:]:
        payload, following = payload + overflow[4:], int.from_bytes(overflow[:4])
    return payload[:size]


def _record(payload: bytes) -> Row:
    body, at = _varint(payload, 0)
    header_end, values = body, []
    while at < header_end:
        serial_type, at = _varint(payload, at)
        size = _SIZES[serial_type] if serial_type < 12 else (serial_type - 12) // 2
        values.append(_value(serial_type, payload[body : body + size]))
        body += size
    if body != len(payload) or not values:
        raise ValueError("the values do not fill the record")
    return tuple(values)


def _value(serial_type: int, raw: bytes) -> int | float | str | bytes | None:
    if serial_type >= 12:
        return raw.decode(errors="replace") if serial_type % 2 else raw
    if serial_type == 7:
        return float(struct.unpack(">d", raw)[0])
    return {0: None, 8: 0, 9: 1}.get(serial_type, int.from_bytes(raw, signed=True))


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and the place after it. None of ours needs the ninth byte."""
    number = 0
    for place in range(at, at + 8):
        number = number << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return number, place + 1
    raise ValueError("the number is too long")
