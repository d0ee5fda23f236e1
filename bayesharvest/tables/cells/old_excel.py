"""Which cells of an .xls file are shown as percentages, which python-calamine does not tell.

The file is a compound file, a small file system of chained sectors. Its stream ``Workbook`` is a
run of records, each with a type and a length.
"""

import struct
from collections.abc import Iterator, Sequence

from bayesharvest.tables.cells.markup import SheetMarkup, is_percent_format

_HEADER_BYTES, _ENTRY_BYTES, _MINI_SECTOR_BYTES, _MINI_STREAM_LIMIT = 512, 128, 64, 4096
_BEGIN, _END, _SHEET, _FORMAT, _STYLE = 0x0809, 0x000A, 0x0085, 0x041E, 0x00E0
_FORMULA, _NUMBER, _SHORT_NUMBER, _SHORT_NUMBERS = 0x0006, 0x0203, 0x027E, 0x00BD
_IS_NAMED_STYLE = 0x4


def scan_old_excel(content: bytes) -> list[SheetMarkup]:
    """The percentages of each sheet, in the workbook's order. Empty if there are none."""
    stream, is_unicode = _workbook_stream(content)
    sheet_starts, styles, custom_formats = [], [], {}
    for record, data in _records(stream, 0):
        if record == _SHEET:
            sheet_starts.append(struct.unpack_from("<I", data)[0])
        elif record == _STYLE:
            styles.append(struct.unpack_from("<HH", data, 2))
        elif record == _FORMAT:
            custom_formats[struct.unpack_from("<H", data)[0]] = _format_code(data, is_unicode)
    percent_styles = {
        style
        for style, (number_format, flags) in enumerate(styles)
        if not flags & _IS_NAMED_STYLE and is_percent_format(number_format, custom_formats)
    }
    if not percent_styles:
        return []
    return [_scan_sheet(stream, start, percent_styles) for start in sheet_starts]


def _scan_sheet(stream: bytes, start: int, percent_styles: set[int]) -> SheetMarkup:
    sheet = SheetMarkup()
    for record, data in _records(stream, start):
        if record in (_FORMULA, _NUMBER, _SHORT_NUMBER):
            row, column, style = struct.unpack_from("<HHH", data)
            if style in percent_styles:
                sheet.percentages[row].append(column)
        elif record == _SHORT_NUMBERS:
            row, first_column = struct.unpack_from("<HH", data)
            for column, (style, _) in enumerate(
                struct.iter_unpack("<HI", data[4:-2]), first_column
            ):
                if style in percent_styles:
                    sheet.percentages[row].append(column)
    return sheet


def _format_code(data: bytes, is_unicode: bool) -> str:
    if not is_unicode:
        return data[3:].decode("latin-1")
    has_wide_letters = data[4] & 1
    return data[5:].decode("utf-16-le" if has_wide_letters else "latin-1", "replace")


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The type and data of each record of the part that begins here, such as one sheet."""
    depth = 0  # a chart is a part within a sheet
    while position + 4 <= len(stream):
        record, length = struct.unpack_from("<HH", stream, position)
        if record == _BEGIN:
            depth += 1
        elif record == _END:
            depth -= 1
        elif depth == 1:
            yield record, stream[position + 4 : position + 4 + length]
        if depth <= 0:
            return
        position += 4 + length


def _workbook_stream(content: bytes) -> tuple[bytes, bool]:
    """The workbook's records, and whether their text is Unicode, as it is since Excel 97."""
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    sectors = _cut(content[size:], size)
    directory_start, _, _, mini_table_start, _, extension = struct.unpack_from("<6I", content, 48)
    table_sectors = _integers(content[76:_HEADER_BYTES])
    visited = set()
    while extension < len(sectors) and extension not in visited:
        visited.add(extension)
        *further, extension = _integers(sectors[extension])
        table_sectors += further
    used = [number for number in dict.fromkeys(table_sectors) if number < len(sectors)]
    next_sector = _integers(b"".join(sectors[number] for number in used))

    entries = _cut(_chain(sectors, next_sector, directory_start), _ENTRY_BYTES)
    by_name = {
        entry[:64].decode("utf-16-le", "replace").split("\0")[0].casefold(): entry
        for entry in reversed(entries)
    }
    is_unicode = "workbook" in by_name
    start, length = struct.unpack_from("<II", by_name["workbook" if is_unicode else "book"], 116)
    if length < _MINI_STREAM_LIMIT:
        # A short stream is kept in smaller sectors, inside the stream of the first entry.
        container = _chain(sectors, next_sector, struct.unpack_from("<I", entries[0], 116)[0])
        next_sector = _integers(_chain(sectors, next_sector, mini_table_start))
        sectors = _cut(container, _MINI_SECTOR_BYTES)
    return _chain(sectors, next_sector, start)[:length], is_unicode


def _chain(sectors: Sequence[bytes], next_sector: Sequence[int], number: int) -> bytes:
    """The bytes of the chain of sectors that starts at ``number``."""
    chain: dict[int, bytes] = {}
    while number < len(sectors) and number not in chain:
        chain[number] = sectors[number]
        number = next_sector[number]
    return b"".join(chain.values())


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def _integers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
