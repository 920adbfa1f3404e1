"""The sheets of an Excel workbook, as tab-separated text."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree import ElementTree

from popdyn.model.errors import PopdynError
from popdyn.model.formats.tables import MAX_BYTES

Element = ElementTree.Element

# The numbers of the built-in formats for dates, and for times of day.
_DATE_FORMATS = {*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)}
_TIME_FORMATS = {*range(18, 22), *range(45, 48)}
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')
_TOO_LARGE = "Unpacked, the workbook is over the limit of 10 MB."
_CORRUPTION_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError, EOFError, RuntimeError),
    *(LookupError, ValueError, OverflowError),
)

# A column's reference has at most this many letters, since Excel's last column is XFD.
_MAX_COLUMN_LETTERS = 3


def _attribute(element: Element, name: str) -> str:
    """Get an attribute in any XML namespace, since the format's two editions use different ones."""
    return next((x for key, x in element.items() if key.rpartition("}")[2] == name), "")


def _string_text(element: Element) -> str:
    """The text of a plain or rich-text string, without any phonetic guide."""
    return "".join(t.text or "" for path in ("{*}t", "{*}r/{*}t") for t in element.findall(path))


class _Workbook:
    def __init__(self, data: bytes) -> None:
        self.archive, self.bytes_left, self.written = (
            zipfile.ZipFile(io.BytesIO(data)),
            MAX_BYTES,
            0,
        )
        self.book = self._part("xl/workbook.xml")
        links = self._part("xl/_rels/workbook.xml.rels")
        self.paths = {
            link.get("Id"): target[1:] if target.startswith("/") else f"xl/{target}"
            for link in links
            if (target := link.get("Target", ""))
        }
        self.strings = [_string_text(item) for item in self._part("xl/sharedStrings.xml", True)]
        styles = self._part("xl/styles.xml", True)
        kinds = dict.fromkeys(_DATE_FORMATS, "date") | dict.fromkeys(_TIME_FORMATS, "clock")
        for form in styles.iterfind("{*}numFmts/{*}numFmt"):
            code = _LITERAL.sub("", form.get("formatCode", "")).lower()
            kind = "date" if re.search("[dy]", code) else "clock" if ":" in code else ""
            kinds[int(form.attrib["numFmtId"])] = kind
        used = styles.iterfind("{*}cellXfs/{*}xf")
        self.kinds = [kinds.get(int(style.get("numFmtId", 0)), "") for style in used] or [""]
        uses_1904_epoch = any(
            e.get("date1904") in ("1", "true") for e in self.book.iterfind("{*}workbookPr")
        )
        self.epoch = datetime(1904, 1, 1) if uses_1904_epoch else datetime(1899, 12, 30)

    def _part(self, path: str, optional: bool = False) -> Element:
        if optional and path not in self.archive.namelist():
            return Element("")
        # Only the deflate method can be unpacked a little at a time, and workbooks use no other.
        if self.archive.getinfo(path).compress_type > zipfile.ZIP_DEFLATED:
            raise zipfile.BadZipFile
        with self.archive.open(path) as file:
            data = file.read(self.bytes_left + 1)
        self.bytes_left -= len(data)
        if self.bytes_left < 0:
            raise PopdynError(_TOO_LARGE)
        if b"<!DOCTYPE" in data.replace(b"\0", b""):  # its entities could expand past any limit
            raise zipfile.BadZipFile
        return ElementTree.fromstring(data)

    def _cell(self, cell: Element) -> str:
        kind, value = cell.get("t", "n"), cell.findtext("{*}v") or ""
        if kind == "inlineStr":
            return "".join(map(_string_text, cell))
        if kind == "n" and not value and cell.find("{*}f") is not None:
            return "a formula with no saved value"
        if kind == "s" and value:
            return self.strings[int(value)]
        if kind != "n" or not value:
            return {"0": "FALSE", "1": "TRUE"}.get(value, value) if kind == "b" else value
        if (style := self.kinds[int(cell.get("s", 0))]) == "clock":
            seconds = round(float(value) * 86400)
            return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        if style == "date":
            # Excel counts a 29 February 1900, so its days before then are one behind.
            count = float(value) + (self.epoch.year == 1899 and float(value) < 60)
            moment = self.epoch + timedelta(seconds=round(count * 86400))
            return moment.isoformat(" ").removesuffix(" 00:00:00")
        return f"{float(value):.15g}"

    def _text(self, sheet: Element) -> str:
        out, line = io.StringIO(), 0
        writer = csv.writer(out, delimiter="\t", lineterminator="\n")
        for row in sheet.iterfind("{*}sheetData/{*}row"):
            cells: list[str] = []
            for cell in row.iterfind("{*}c"):
                text = " ".join(self._cell(cell).split())
                if text or not cell.get("r"):
                    gap = max(_column(cell.get("r", "")) - 1 - len(cells), 0)
                    self._count_output(gap + len(text))
                    cells += [*[""] * gap, text]
            skipped = max(int(row.get("r", 0)) - line - 1, 0)
            self._count_output(skipped)
            out.write("\n" * skipped)
            writer.writerow(cells)
            line += skipped + 1
        return out.getvalue()

    def _count_output(self, length: int) -> None:
        """Count output toward the size limit.

        Gaps and shared strings can make the text far longer than the XML.
        """
        self.written += length
        if self.written > MAX_BYTES:
            raise PopdynError(_TOO_LARGE)

    def sheets(self) -> Iterator[tuple[str, str]]:
        for sheet in self.book.iterfind("{*}sheets/{*}sheet"):
            if sheet.get("state", "visible") == "visible":
                text = self._text(self._part(self.paths[_attribute(sheet, "id")]))
                if text.strip():
                    yield sheet.get("name", ""), text


def _column(reference: str) -> int:
    """The number of the column in a cell reference, such as 28 for AB7."""
    number = 0
    for letter in reference.rstrip("0123456789")[:_MAX_COLUMN_LETTERS]:
        number = 26 * number + ord(letter.upper()) % 32
    return number


def sheets(data: bytes) -> dict[str, str]:
    """Each visible sheet that is not empty, by name. A line's number is that of its row."""
    try:
        return dict(_Workbook(data).sheets())
    except PopdynError:
        raise
    except _CORRUPTION_ERRORS:
        raise PopdynError(
            "This is not an Excel workbook that can be read. Save it as .xlsx or as CSV."
        ) from None
