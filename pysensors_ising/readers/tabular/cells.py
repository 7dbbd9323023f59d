"""What the text of one cell looks like."""

import re

MISSING_WORDS = {
    *("na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "none", "nil"),
    *("m", "mm", "mq", "miss", "missing", "nd", "n.d.", "n/d", "nodata", "no data"),
    *("k.a.", "s/d", "\\n", "#n/a", "#na", "#nv", "#n/d", "#n/b"),
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
}
CONTENT = re.compile(r"[^\W_]|\u221e")  # A letter, a digit or infinity.
NUMBER_START = re.compile(
    r"([-+\u2212<>(]|[(\[] *[-+]?(?=[\d.]\S*[\s,;]+[-+.\d]))?\s?[.,]?\d"
)
NUMERAL = re.compile(r"[-+\u2212]?[\d.,]+([eE][-+]?\d+)?")
FRACTION = re.compile(r"[-+]?\d*[.,]\d+([eE].*)?")
UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[/%\u00b0]\S*|-|deg\w*|[kcm]?m|s|sec|K|[hk]?Pa|yr|mo|dy|hr|mn"
)
CLOCK = r"\d{1,2}:\d\d"
MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
COMPACT = r"(?:1[89]|2[01])\d\d(?:0[1-9]|1[0-2])[0-3]\d(?:T?(?:\d\d){1,3}Z?)?"
DATE = re.compile(
    rf"\d{{4}}[-/]\d\d?($|[-/]\d)|\d{{1,4}}([-/.]) ?\d\d?\2 ?\d{{1,4}}(?!\d)|{CLOCK}"
    rf"|(\w+,? )?(\d\d?\w*[-. ]*{MONTH_NAME}[-, ]*\d\d"
    rf"|{MONTH_NAME} (\d\d?\w*,? )?\d{{4}})",
    re.IGNORECASE,
)


def is_missing(text: str) -> bool:
    """Whether this is a usual word for a missing value, or mere punctuation."""
    return text.casefold() in MISSING_WORDS or not CONTENT.search(text)


def is_word(text: str) -> bool:
    """Whether this is text that is neither a number, nor a date, nor missing."""
    return not (NUMBER_START.match(text) or DATE.match(text) or is_missing(text))


def is_number(text: str) -> bool:
    """Whether this is a numeral and no more, as "5s" and "1/s" are not."""
    return bool(NUMERAL.fullmatch(text))


def is_unit(text: str) -> bool:
    """Whether this looks like a unit of measurement, and not like a name."""
    return bool(UNIT.fullmatch(text))


def is_data(row: list[str]) -> bool:
    """Whole numbers may be stations' labels, and so may others after a first word."""
    is_measured = NUMBER_START.match(row[0]) and any(map(FRACTION.fullmatch, row))
    return bool(is_measured) or any(map(DATE.match, row))
