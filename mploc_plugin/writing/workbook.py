"""Tables as an .xlsx workbook (Office Open XML). It has no formulas: text is only ever text."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Sequence
from html import escape
from numbers import Integral
from pathlib import Path

from ..display import Table
from ..display.summaries import Cell

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_TEXT, _LONGEST_NAME, _WIDEST = 32_767, 31, 70

# Indices into cellXfs. The quote prefix keeps text such as "=1+1" text when its cell is edited.
_HEADING, _TEXT, _WHOLE, _DECIMAL = 1, 2, 3, 4
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts><fills count="2"><fill>'
    '<patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '</fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border>'
    '</borders><cellStyleXfs count="1"><xf numFmtId="0" fontId="0"/></cellStyleXfs>'
    '<cellXfs count="5"><xf numFmtId="0" fontId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" xfId="0" applyFont="1" quotePrefix="1"/>'
    '<xf numFmtId="0" fontId="0" xfId="0" quotePrefix="1"/>'
    '<xf numFmtId="3" fontId="0" xfId="0" applyNumberFormat="1"/>'
    '<xf numFmtId="4" fontId="0" xfId="0" applyNumberFormat="1"/></cellXfs><cellStyles count="1">'
    '<cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


def write_workbook(path: Path, tables: Sequence[Table]) -> None:
    """A sheet for each table. Numbers keep all their digits; None and NaN are empty cells."""
    sheets = {f"worksheets/sheet{i + 1}.xml": table for i, table in enumerate(tables)}
    strings: dict[str, int] = {}
    parts = {name: ("worksheet", _sheet(table, strings)) for name, table in sheets.items()}
    texts = "".join(f'<si><t xml:space="preserve">{_text(text)}</t></si>' for text in strings)
    parts["sharedStrings.xml"] = "sharedStrings", f"<sst {_MAIN}>{texts}</sst>"
    parts["styles.xml"] = "styles", _STYLES
    names = (re.sub(r"[\[\]:*?/\\']", " ", table.title)[:_LONGEST_NAME] for table in tables)
    tabs = "".join(
        f'<sheet name="{_text(name)}" sheetId="{i}" r:id="rId{i}"/>'
        for i, name in enumerate(names, 1)
    )
    kinds = {"workbook.xml": "sheet.main", **{name: kind for name, (kind, _) in parts.items()}}
    overrides = "".join(
        f'<Override PartName="/xl/{name}" ContentType="{_TYPE}.{kind}+xml"/>'
        for name, kind in kinds.items()
    )
    files = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"><Default '
        'Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>',
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><bookViews><workbookView/>'
        f"</bookViews><sheets>{tabs}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships({name: kinds[name] for name in parts}),
        **{f"xl/{name}": xml for name, (_, xml) in parts.items()},
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as book:
        for name, xml in files.items():
            book.writestr(name, f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{xml}')


def _relationships(kinds: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{i}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for i, (target, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _text(text: str) -> str:
    """Spreadsheets read _x0041_ as an escaped A, so its underscore is escaped in turn."""
    text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", _NOT_XML.sub(" ", text[:_LONGEST_TEXT]))
    return escape(text)


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _sheet(table: Table, strings: dict[str, int]) -> str:
    widths, lines = [10] * len(table.header), []

    def cell(row: int, column: int, value: Cell) -> str:
        if isinstance(value, str) and value:
            style, kind, shown = _HEADING if row == 1 else _TEXT, ' t="s"', value
            stored = str(strings.setdefault(value, len(strings)))
        elif value is None or isinstance(value, str) or not math.isfinite(value):
            return ""
        else:
            style = _WHOLE if isinstance(value, Integral) or abs(value) >= 1000 else _DECIMAL
            kind, shown, stored = "", f"{value:,.2f}", repr(float(value) + 0.0).removesuffix(".0")
        widths[column] = min(max(widths[column], len(shown) + 2), _WIDEST)
        return f'<c r="{_letters(column)}{row}" s="{style}"{kind}><v>{stored}</v></c>'

    for row, values in enumerate([table.header, *table.rows], 1):
        cells = "".join(cell(row, column, value) for column, value in enumerate(values))
        lines.append(f'<row r="{row}">{cells}</row>')
    columns = "".join(
        f'<col min="{i}" max="{i}" width="{width}" customWidth="1"/>'
        for i, width in enumerate(widths, 1)
    )
    return (
        f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0"><pane ySplit="1" '
        'topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f"<cols>{columns}</cols><sheetData>{''.join(lines)}</sheetData></worksheet>"
    )
