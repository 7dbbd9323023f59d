"""What a coordinate or a column is: latitude, longitude, level, station or time.

The model, the readers, the plots and the command all ask here. The attributes of the CF
conventions decide first, and the name only after them.

A coordinate is known to be one, so its name may be decorated, as in "nav_lat". A header
in a file may as well be of measurements, as "long_wave" is, so it must be plain.
"""

import re
import unicodedata
from collections.abc import Container, Hashable, Mapping
from typing import Any

import numpy as np

Attributes = Mapping[Any, Any]

CF_ATTRIBUTES = "units", "standard_name", "axis", "cf_role", "positive"

CF_UNITS = {"lat": r"degrees?_?(north|n)", "lon": r"degrees?_?(east|e)"}
CF_STANDARD_NAMES = {"lat": "latitude", "lon": "longitude"}
CF_STATION_ROLES = "timeseries_id", "profile_id", "station_id"

# Patterns for plain names, as `plain_name` spells them.
STATION_WORDS = "station|stn|site|sensor|buoy|gauge|logger|device|poste|estacion"
PLAIN = {
    "lat": "(station)?lat(itude)?s?(deg(rees)?|dd)?(n|north)?|breite",
    "lon": "(station)?(lon|long|lng|longitude)s?(deg(rees)?|dd)?(e|east)?|lange",
    "x": "x|easting",
    "y": "y|northing",
    "level": "z|depth|lev(el)?|plev",
    "elevation": "alt|alti|altitude|elev|elevation",
    "station": (
        f"({STATION_WORDS}|location)s?(id|code|number|no)?|id|numersta|numposte|numero"
    ),
    "name": "(station|site|sensor|location)?s?(name|nom|nombre)|nomusuel",
    "variable": (
        "(variable|parameter|param|quantity|element|measure)(name|id|code)?|var"
    ),
    "time": (
        "(obs|valid|local|utc|mess)?(dates?|times?|datetime|timestamp|datum|zeit|fecha)"
        "(utc|gmt|local)?|dateheure|horodatage|uhrzeit|heure|hora|zeitstempel|timestep"
    ),
}
CALENDAR = "year|yyyy|yr", "month|mo", "day|dd|dy", "hour|hh|hr", "minute|min", "second"
TIME_STEPS = "year|month|week|day|hour|step|frame"

# Patterns for the names of coordinates, in lower case.
DECORATED = {
    "lat": r"(.*_|[xtu])?lat(itude)?s?(_.*)?",
    "lon": r"(.*_|[xtu])?(lon(g|gitude)?|lng)s?(_.*)?",
    "station": r".*(station|site|sensor|buoy|gauge|label).*|(.*_)?id|stn",
    "identifier": r".*(num|id$|index|cell|node).*",
    "time": r"t|times?|valid_time|dates?|snapshots?",
    "time stamp": r".*(time|date|epoch|unix).*|ts?|index|unnamed: 0",
    "run": r"(ens(emble)?_?)?members?(_id)?|ens(emble)?|reali[sz]ations?|runs?|number",
    "auxiliary": r"(lat(itude)?|lon(gitude)?|time|coord(inate)?)s?|(.*_)?(bnds|bounds)",
}


def plain_name(name: Any) -> str:
    """A name without its case, accents, punctuation and bracketed units."""
    bare = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKD", str(name).casefold()))
    return re.sub(r"[\W_]", "", bare)


def usual_names(
    coordinates: Mapping[Any, Attributes], preferred: Container[Any] = ()
) -> dict[Any, str]:
    """One spelling for each coordinate: "lat", "lon", or its own in lower case.

    Of several that could be the latitude or the longitude, a ``preferred`` one wins,
    and else the surest claim.
    """
    names = {name: str(name).strip().lower() for name in coordinates}
    for kind in "lat", "lon":
        claims = {name: _claim(kind, name, coordinates[name]) for name in coordinates}
        ranks = {
            name: (name in preferred, claims[name]) for name in claims if claims[name]
        }
        if ranks:
            winner = max(ranks, key=ranks.__getitem__)
            for rival in [name for name in names if names[name] == kind]:
                names[rival] = f"{kind} ({rival})"
            names[winner] = kind
    return names


def usual_name(name: Hashable, attrs: Attributes | None = None) -> str:
    """The spelling that `usual_names` gives a lone coordinate."""
    return usual_names({name: attrs or {}})[name]


def in_degrees(values: Any, attrs: Attributes) -> Any:
    """A latitude or a longitude, converted if it is stated in radians."""
    return np.rad2deg(values) if is_in_radians(attrs) else values


def is_in_radians(attrs: Attributes) -> bool:
    """Whether an angle's units are radians."""
    return _stated(attrs, "units") in ("rad", "radian", "radians")


def is_level(name: Hashable, attrs: Attributes | None = None) -> bool:
    """Whether this is a vertical coordinate, such as a depth or a pressure."""
    if _stated(attrs, "axis") == "z" or _stated(attrs, "positive") in ("up", "down"):
        return True
    return _is_plain("level", name)


def is_station(name: Hashable, attrs: Attributes | None = None) -> bool:
    """Whether these are stations' labels, even if they are numbers."""
    return _stated(attrs, "cf_role") in CF_STATION_ROLES or _is_named("station", name)


def is_identifier(name: Hashable, attrs: Attributes | None = None) -> bool:
    """Whether these only tell stations, cells or nodes apart, and are no positions."""
    return is_station(name, attrs) or _is_named("identifier", name)


def states_time(attrs: Attributes) -> bool:
    """Whether a coordinate's attributes say that it is a time."""
    return (
        _stated(attrs, "axis") == "t"
        or _stated(attrs, "standard_name") == "time"
        or " since " in _stated(attrs, "units")
    )


def is_time(name: Hashable) -> bool:
    """Whether this is a usual name of the time, such as "time" or "date"."""
    return _is_named("time", name)


def mentions_time(name: Hashable) -> bool:
    """Whether a name has "time" in it, as "ocean_time" does."""
    return "time" in str(name).lower()


def is_time_step(name: Hashable) -> bool:
    """Whether this counts units of time, as "year" or "frame" does."""
    return bool(re.fullmatch(TIME_STEPS, str(name).lower()))


def may_be_time_stamp(name: Hashable) -> bool:
    """Whether a column of this name tells the time, should its values agree."""
    return _is_named("time stamp", name) or is_time_step(name)


def is_run(name: Hashable, attrs: Attributes | None = None) -> bool:
    """Whether this counts the members of an ensemble."""
    return _stated(attrs, "standard_name") == "realization" or _is_named("run", name)


def is_auxiliary(name: Hashable, attrs: Attributes, varies_in_time: bool) -> bool:
    """Whether an array in a file says where or when, and so is no field.

    One that varies in time may be a direction in degrees, whatever its units suggest.
    """
    is_place = bool(_stated_kinds(attrs)) and not varies_in_time
    return is_place or _is_named("auxiliary", name)


def _stated_kinds(attrs: Attributes) -> list[str]:
    """Which of "lat" and "lon" the attributes say that this is."""
    return [
        kind
        for kind in CF_UNITS
        if re.fullmatch(CF_UNITS[kind], _stated(attrs, "units"))
        or _stated(attrs, "standard_name") == CF_STANDARD_NAMES[kind]
    ]


def _claim(kind: str, name: Hashable, attrs: Attributes) -> int:
    """How surely this is the data's "lat" or "lon", from 0 for not at all.

    Attributes can rule it out. Among several that could be it, a plain name wins, and
    then "geolat" over the nominal "y" of a curvilinear grid.
    """
    stated = _stated_kinds(attrs)
    if stated and kind not in stated:
        return 0
    if _is_plain(kind, name):
        return 4
    if stated:
        return 3 if kind in str(name).lower() else 2
    return int(_is_named(kind, name))


def _is_plain(kind: str, name: Hashable) -> bool:
    return bool(re.fullmatch(PLAIN[kind], plain_name(name)))


def _is_named(kind: str, name: Hashable) -> bool:
    return bool(re.fullmatch(DECORATED[kind], str(name).strip().lower()))


def _stated(attrs: Attributes | None, key: str) -> str:
    return str((attrs or {}).get(key, "")).strip().lower()
