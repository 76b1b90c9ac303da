"""A small writer of .xlsb workbooks after [MS-XLSB], since no free program writes them."""

import io
import struct
import zipfile

_SCHEMAS = "http://schemas.openxmlformats.org"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
NOT_AVAILABLE, FAILED_FORMULA = object(), object()
"""The errors #N/A, as a constant, and #DIV/0!, as a formula's result."""


def record(kind, body=b""):
    def varint(n):
        return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + varint(n >> 7)

    return varint(kind) + varint(len(body)) + body


def _text(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _cell(column, value):
    place = struct.pack("<II", column, 0)
    if value is NOT_AVAILABLE:
        return record(3, place + b"\x2a")
    if value is FAILED_FORMULA:
        return record(11, place + b"\x07" + struct.pack("<HI2BI", 0, 2, 0x1C, 7, 0))
    if isinstance(value, bytes):
        return value
    if isinstance(value, str):
        return record(6, place + _text(value))
    return record(1, place) if value is None else record(5, place + struct.pack("<d", value))


def _links(**targets):
    links = "".join(
        f'<Relationship Id="{kind}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def xlsb(rows, merged=(), from_1904=False, number_format="0.0"):
    """``rows`` may be a dict by row number; each range is (top, bottom, left, right)."""
    rows = rows if isinstance(rows, dict) else dict(enumerate(rows))
    width = max(map(len, rows.values()))
    sheet = record(129) + record(148, struct.pack("<4I", 0, max(rows), 0, width - 1)) + record(145)
    for i, row in rows.items():
        sheet += record(0, struct.pack("<IIH3xI", i, 0, 300, 0))
        sheet += b"".join(_cell(j, value) for j, value in enumerate(row))
    sheet += record(146)
    if merged:
        ranges = b"".join(record(176, struct.pack("<4I", *cells)) for cells in merged)
        sheet += record(177, struct.pack("<I", len(merged))) + ranges + record(178)
    tab = record(156, struct.pack("<II", 0, 1) + _text("worksheet") + _text("Données"))
    book = record(131) + record(153, struct.pack("<II", from_1904, 0) + _text(""))
    one = struct.pack("<I", 1)
    styles = record(615, one) + record(44, b"\xa4\0" + _text(number_format)) + record(616)
    styles += record(617, one) + record(47, bytes(16)) + record(618)
    files = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default '
        'Extension="bin" ContentType="application/vnd.ms-excel.sheet.binary.macroEnabled.main"/>'
        "</Types>",
        "_rels/.rels": _links(officeDocument="xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": _links(worksheet="worksheets/1.bin", styles="styles.bin"),
        "xl/workbook.bin": book
        + record(143)
        + tab
        + record(144)
        + record(157, bytes(26))
        + record(132),
        "xl/styles.bin": record(278) + styles + record(279),
        "xl/worksheets/1.bin": sheet + record(130),
    }
    contents = io.BytesIO()
    with zipfile.ZipFile(contents, "w") as archive:
        for name, part in files.items():
            archive.writestr(name, part)
    return contents.getvalue()
