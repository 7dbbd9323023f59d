"""What the words of a header name: an axis of positions, or a measured quantity."""

import re

from ...coordinates import LENGTHS, words_in

# The words that may stand beside an axis in the header of a table of points.
POSITION_WORDS = (
    "coord(inate)?s?|pos(ition)?|loc(ation)?|centroid|cent(re|er)|points?|node"
)
SIZES = f"{LENGTHS}|[u\u00b5\u03bc]m|in(ch)?|px|pix(els?)?"
# What loggers measure, by words of their headers.
QUANTITIES = {
    "dew point": "dew ?(point|pt)",
    "temperature": "(air)?temp(eratur|erature)?c?",
    "humidity": "rh|hum(id(ity)?)?|moisture",
    "pressure": "press?(ure)?|baro",
    "fine dust": "pm ?2 ?5",
    "dust": "pm ?10",
    "direction": "wind ?dir(ection)?|wd|wdir",
    "wind": "wind ?(speed)?|ws|wspd|gust",
    "rain": "rain(fall)?|precip(itation)?",
    "light": "lux|radiation|irradiance",
    "power": "batt(ery)?v?|volt(s|age)?",
} | {
    word: word
    for word in (
        "co2",
        "no2",
        "nox",
        "o3",
        "so2",
        "voc",
        "tvoc",
        "ph",
        "conductivity",
        "salinity",
        "turbidity",
        "discharge",
    )
}


def axis_in(header: str) -> str | None:
    """The axis that a header names, as "Y mm", "Points:1" and "y-coordinate" do."""
    spaced = re.sub(r"([a-z])([A-Z])", r"\1 \2", header)
    words = re.findall(r"[^\W\d_]+|\d+", spaced.lower())
    rest = [k for k in words if not re.fullmatch(f"{POSITION_WORDS}|{SIZES}", k)]
    if len(rest) != 1:
        return None
    is_numbered = re.fullmatch(r"(?i)(points|coord\w*?|pos\w*?)[:_ ]*[012]", header)
    axis = "xyz"[int(header[-1])] if is_numbered else rest[0]
    return axis if axis in ("x", "y", "z") else None


def quantity_in(header: str) -> str | None:
    """The usual kind of measurement that a header names, if any."""
    words = " ".join(words_in(header))
    found = (k for k in QUANTITIES if re.search(rf"\b({QUANTITIES[k]})\d*\b", words))
    return next(found, None)
