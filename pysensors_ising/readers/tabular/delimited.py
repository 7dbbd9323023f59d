"""The cells of a text file, whatever its encoding and its separator."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any

import charset_normalizer
import pandas as pd

from ...errors import Argument, Keyword, one_line
from ..errors import FileError, parsing
from ..memory import check_size
from ..options import TableOptions

OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SEPARATORS = "\t;|, "  # Each may occur inside the cells of an earlier one.
# Unlike cp1252: a run of accented letters, a byte that it lacks, or a piece of UTF-8.
FOREIGN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]")
SPELT = {"tab": "\t", "\\t": "\t", "space": " "}
SAMPLE_LINES = 200
# A header of quoted names that stands in brackets, and a vector that does.
BRACKETED = re.compile(r'^\s*\(\s*(".*")\s*\)(?=\s*$)')
VECTOR = re.compile(r"(?<![^\s])(\( *[-+.]*\d[-+.\deE]*( +([-+.\deE]+|-?nan))+ *\))")


def text_cells(
    path: Path, options: TableOptions
) -> tuple[pd.DataFrame, str, list[str]]:
    """The cells by line number, the separator, and what was assumed."""
    text, notes = _decoded(_bytes(path), path, options.encoding)
    text = re.sub("[\ufeff\0\x1a]", "", text)  # Marks and padding.
    lines = io.StringIO(text, newline=None).readlines()
    lines[:SAMPLE_LINES] = [BRACKETED.sub(r"\1", k) for k in lines[:SAMPLE_LINES]]
    separator = options.separator
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?\W*', lines[0])):
        lines[0], separator = "\n", separator or hint[1]
    separator = separator or _separator(lines, path)
    separator = SPELT.get(separator, separator)
    if len(separator) != 1:
        raise FileError(
            Keyword("separator"), f" must be one character or tab, not {separator!r}."
        )

    reader, rows, line = _reader(lines, separator), {}, 1
    try:
        for row in reader:
            rows[line], line = row, reader.line_num + 1
    except csv.Error as error:
        raise FileError(
            f"Line {line} of {path} cannot be split into cells ({one_line(error)}). "
            "Look for a stray quotation mark, or give ",
            Keyword("separator"),
            ".",
        ) from error
    width = max(map(len, rows.values()), default=0)
    check_size(len(rows) * width, path)
    cells = [row + [None] * (width - len(row)) for row in rows.values()]
    return pd.DataFrame(cells, list(rows), dtype=object), separator, notes


def opener_for(start: bytes) -> Any:
    """What opens a file with these first bytes, and undoes any compression."""
    return next((OPENERS[key] for key in OPENERS if re.match(key, start)), open)


def _bytes(path: Path) -> bytes:
    check_size(path.stat().st_size, path)
    with path.open("rb") as stream:
        opener = opener_for(stream.read(8))
    data = bytearray()
    with parsing(path, path.suffix), opener(path, "rb") as stream:
        while block := stream.read(2**24):
            data += block
            check_size(len(data), path)
    return bytes(data)


def _decoded(data: bytes, path: Path, given: str | None) -> tuple[str, list[str]]:
    """Unicode marks itself. A code page can only be given or guessed."""
    encoding = next(
        (name for mark, name in MARKS.items() if data.startswith(mark)), given
    )
    if not _is_wide(data):
        with suppress(UnicodeError):
            return data.decode("utf-8"), []
    notes = []
    if encoding is None:
        encoding = _guessed_encoding(data, path)
        notes.append(f"encoding taken to be {encoding}")
    try:
        return data.decode(encoding), notes
    except (LookupError, UnicodeError) as error:
        raise FileError(
            f"{path} cannot be read as {encoding} ({one_line(error)}). Name its "
            "encoding with ",
            Keyword("encoding"),
            ".",
        ) from error


def _guessed_encoding(data: bytes, path: Path) -> str:
    """Western Europe's code page if it fits. Labels are too few to tell the others."""
    if _is_wide(data):
        if guess := charset_normalizer.from_bytes(data).best():
            return guess.encoding
        raise FileError(
            f"{path} is not text in a known encoding. Give ", Keyword("encoding"), "."
        )
    if foreign := FOREIGN.search(data):
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise FileError(
            f"{path} is not all UTF-8, and line {line} is not Western European text "
            "either. Save it as UTF-8, or give ",
            Keyword("encoding"),
            ", such as cp1251 or gbk.",
        )
    return "cp1252"


def _is_wide(data: bytes) -> bool:
    """Whether this has the zero bytes of UTF-16 or UTF-32."""
    return data.count(0) > len(data) / 4


def _reader(lines: list[str], separator: str) -> Any:
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
        lines = [k if k[0] in "#%!" else VECTOR.sub(r'"\1"', k) for k in lines]
    # A quotation mark that is never closed would swallow the rest of the file.
    is_open = sum(line.count('"') for line in lines) % 2 == 1
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=is_open)


def _separator(lines: list[str], path: Path) -> str:
    """The first that splits most of the last lines. `csv.Sniffer` trips on titles."""
    filled = [line for line in lines if line.strip()[:1] not in ("", "#")]
    sample, head = (
        [re.sub('"[^"]*"', "q", line.strip(" \n")) for line in part]
        for part in (filled[: -SAMPLE_LINES - 1 : -1], filled[:SAMPLE_LINES])
    )
    for separator in SEPARATORS:
        split = [separator in line for line in sample]
        splits_most = sum(split) > len(split) / 2 or split[:2] == [True, True]
        if splits_most and not _is_inside_cells(separator, [*head, *sample[::-1]]):
            break
    else:
        return "\t"  # One column.
    is_numbers = all(re.fullmatch(r"[-+]?\d+,\d+", x) for x in compress(sample, split))
    if is_numbers and not all(split):
        raise FileError(
            f"{path} may be one column with decimal commas, or two. Settle it with ",
            Argument("separator", ";"),
            " or ",
            Argument("separator", ","),
            ".",
        )
    return separator


def _is_inside_cells(mark: str, lines: list[str]) -> bool:
    """Whether a later separator splits the marked lines just as it does the one above.

    That line is then the header or a plain row, and the marks are in remarks.
    """
    first = next((k for k in range(1, len(lines)) if mark in lines[k]), 0)
    if not first or mark in lines[first - 1]:
        return False
    among = [lines[first - 1], *(line for line in lines[first:] if mark in line)]
    for other in SEPARATORS.partition(mark)[2].strip():
        if len(counts := {line.count(other) for line in among}) == 1 and min(counts):
            return True
    return False
