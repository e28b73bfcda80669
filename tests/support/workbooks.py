"""Workbooks written cell by cell, with what no library would write. Each sheet is a list of rows of cells."""

import struct

from solver.formats.archive import zipped

RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def _archive(parts):
    return zipped([(name, part if isinstance(part, bytes) else part.encode()) for name, part in parts.items()], 8)


def _package(ending, workbook, sheets, more=None):
    def relations(*targets):
        listed = (
            f'<Relationship Id="r{k}" Type="{RELATIONS}/{kind}" Target="{target}"/>'
            for k, (kind, target) in enumerate(targets)
        )
        return f"<Relationships>{''.join(listed)}</Relationships>"

    names = [f"worksheets/{k}.{ending}" for k in range(len(sheets))]
    parts = {
        "_rels/.rels": relations(("officeDocument", f"xl/workbook.{ending}")),
        f"xl/workbook.{ending}": workbook,
        f"xl/_rels/workbook.{ending}.rels": relations(*(("worksheet", name) for name in names)),
    }
    return _archive(parts | {f"xl/{name}": sheet for name, sheet in zip(names, sheets, strict=True)} | (more or {}))


def xlsx(*sheets, after="", settings="", strings=""):
    """No cell says where it is. One that starts with `<` is XML."""

    def cell(value):
        if isinstance(value, str):
            return value if value.startswith("<") else f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return "<c/>" if value is None else f"<c><v>{value}</v></c>"

    def sheet(rows):
        cells = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
        return f"<worksheet><sheetData>{cells}</sheetData>{after}</worksheet>"

    listed = "".join(f'<sheet name="s{k}" sheetId="{k + 1}" r:id="r{k}"/>' for k in range(len(sheets)))
    workbook = f'<workbook xmlns:r="{RELATIONS}"><sheets>{listed}</sheets>{settings}</workbook>'
    return _package("xml", workbook, list(map(sheet, sheets)), {"xl/sharedStrings.xml": f"<sst>{strings}</sst>"})


def ods(rows, repeats=1):
    """The last row is repeated."""

    def cell(value):
        if not isinstance(value, str):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return value if value.startswith("<table:") else text

    table = "".join(
        f'<table:table-row table:number-rows-repeated="{repeats if row is rows[-1] else 1}">'
        f"{''.join(map(cell, row))}</table:table-row>"
        for row in rows
    )
    return _archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f'<document><table:table table:name="s">{table}</table:table></document>',
        }
    )


def xlsb(rows, merged=()):
    """A cell that is a pair is a record's kind and its value."""

    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        if not isinstance(value, tuple):
            value = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        return record(value[0], struct.pack("<II", column, 0) + value[1])

    cells = b"".join(
        record(0, struct.pack("<I", number)) + b"".join(cell(*each) for each in enumerate(row))
        for number, row in enumerate(rows)
    )
    sheet = record(0x81) + record(0x94, bytes(16)) + record(0x91) + cells + record(0x92)
    sheet += b"".join(record(0xB0, struct.pack("<4I", *area)) for area in merged)
    workbook = record(0x9C, bytes(8) + text("r0") + text("s")) + record(0x90) + record(0x9D) + record(0x84)
    return _package("bin", workbook, [sheet])
