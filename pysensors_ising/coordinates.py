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

# Ours: the one value of a flat mesh's coordinate, which a table may leave out;
# the attribute that holds a mesh; and the coordinate that marks its boundary.
CONSTANT, MESH_BYTES, ON_BOUNDARY = "constant_value", "vtk_xml", "on_boundary"

# The coordinate that names the patch of each face or point, and is "" elsewhere.
PATCH = "patch"

# Ours too: the coordinate that tells stations from places that were never measured.
MEASURED = "measured"

# And attributes: the mark of a term in the formula of a vertical coordinate, and the
# axes that a list of gathered cells refers to.
TERM, GATHERED_FROM = "formula_term", "gathered_from"

CF_ATTRIBUTES = "units", "standard_name", "axis", "cf_role", "positive", CONSTANT

TIME_ENCODING = "units", "calendar"
# The attribute that marks times which a reader has converted from their own zone.
TIME_ZONE = "time_zone"

# The usual names. Those with an r are a rotated grid's own axes, and no true positions.
KINDS = "lat", "lon", "rlat", "rlon", "x", "y", "z", "cell_area"

# Our mark among the attributes of a coordinate that a variable says it lies at.
OWN = "named_by_variable"

EARTH_RADIUS = 6371.0088  # The mean, in kilometres.

CF_UNITS = {"lat": r"degrees?_?(north|n)", "lon": r"degrees?_?(east|e)"}
CF_STANDARD_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "grid_latitude": "rlat",  # On a sphere whose pole was moved.
    "grid_longitude": "rlon",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "cell_area": "cell_area",
}
LENGTHS = "[kcm]?m|(kilo)?met(er|re)s?|f(ee|oo)?t"
PRESSURES = "[hk]?pa|pascals?|[md]?bar|mb|(milli|deci)bars?"
CF_STATION_ROLES = "timeseries_id", "profile_id", "station_id"

# Patterns for plain names, as `plain_name` spells them.
STATION_WORDS = "station|stn|site|sensor|buoy|gauge|logger|device|poste|estacion"
PLAIN = {
    "lat": "(station)?lat(itude)?s?(deg(rees)?|dd)?(n|north)?|breite",
    "lon": "(station)?(lon|long|lng|longitude)s?(deg(rees)?|dd)?(e|east)?|lange",
    "x": "x|easting",
    "y": "y|northing",
    "level": "z|depth|lev(el)?|plev",
    "elevation": f"({STATION_WORDS})?(alt|alti|altitude|elev|elevation)(m|ft|va)?",
    "height": ".*(depth|height|level)(m|cm|ft)?",
    "counter": r"(rec(ord)?|row)(no|num|number|id)?|index|level0|unnamed\d+",
    "value": "(data|sample)?(values?|measurement)|valeur|wert|valor|reading|result",
    "zone": "(tz|timezone)(cd|code|name|id)?|(utc|gmt)offset",
    "day of year": "doy|dayofyear|jday|julianday",
    "station": (
        f"({STATION_WORDS}|location)s?(id|code|number|no|index|idx)?"
        "|id|numersta|numposte|numero"
    ),
    "name": "(station|site|sensor|location)?s?(name|nom|nombre)|nomusuel",
    "variable": (
        "(variable|parameter|param|quantity|element|measure)(name|id|code)?|var"
    ),
    "time": (
        "(obs|valid|local|utc|mess|flow|physical|simulation)?"
        "(dates?|times?|datetime|timestamp|datum|zeit|fecha)"
        r"((utc|gmt|local)\d*)?|dateheure|horodatage|uhrzeit|heure|hora|zeitstempel|timestep"
        "|(yyyy|aaaa|jjjj)mm(dd|jj|tt)(hh)?(mm|mn)?"
    ),
}
CALENDAR = (
    "year|yyyy|yy|yr",
    "month|mo",
    "day|dd|dy",
    "hour|hh|hr|hhmm|hourminute",
    "minute|min|mn",
    "second",
)
TIME_STEPS = "year|month|week|day|hour|step|frame"

# Patterns for the names of coordinates, in lower case.
ON_MESH = r"(.*_)?(node|face|edge|cell|vertex|point|mesh[^_]*)s?_?"
DECORATED = {
    "rlat": r"(r|rot(ated)?_)lat(itude)?|grid_latitude",
    "rlon": r"(r|rot(ated)?_)lon(gitude)?|grid_longitude",
    "x": f"{ON_MESH}x",
    "y": f"{ON_MESH}y",
    "z": f"{ON_MESH}z",
    "cell_area": "cell_size",  # A mesh's volumes, areas or lengths.
    "lat": r"(.*_|[xtu])?lat(itude)?s?(_.*)?",
    "lon": r"(.*_|[xtu])?(lon(g|gitude)?|lng)s?(_.*)?",
    "station": r".*(station|site|sensor|buoy|gauge|label).*|(.*_)?id|stn",
    "identifier": r".*(num|id$|index|cell|node).*",
    "time": r"t|times?|valid_time|dates?|snapshots?",
    "time stamp": r".*(time|date|epoch|unix).*|ts?|index|unnamed: 0",
    "member": (
        r"(ens(emble)?_?)?members?(_id)?|ens(emble)?|reali[sz]ations?|runs?|number"
    ),
    "case": (
        r"(run|(load_?)?case|sim(ulation)?|scenario|experiment|trial|design_?point)s?"
        r"(_?id)?|steps?|lead(_?time)?|forecast_(period|hour)"
    ),
    "auxiliary": r"(lat(itude)?|lon(gitude)?|time|coord(inate)?)s?|(.*_)?(bnds|bounds)",
}


def plain_name(name: Any) -> str:
    """A name without its case, accents, punctuation and bracketed units."""
    bare = re.sub(r"[(\[].*", "", unicodedata.normalize("NFKD", str(name).casefold()))
    return re.sub(r"[\W_]", "", bare)


def words_in(header: str) -> list[str]:
    """Those of a header such as "gpsLat (deg)", in lower case and without its units."""
    spaced = re.sub(r"([a-z])([A-Z])", r"\1 \2", re.sub(r"[(\[].*", "", header))
    return re.findall(r"[^\W_]+", spaced.lower())


def usual_names(
    coordinates: Mapping[Any, Attributes], preferred: Container[Any] = ()
) -> dict[Any, str]:
    """One spelling for each coordinate: one of `KINDS`, or its own in lower case.

    Of several that could be one kind, a ``preferred`` one wins, then one that the
    variable names as its `OWN`, and else the surest claim.
    """
    names = {name: str(name).strip().lower() for name in coordinates}
    for kind in KINDS:
        ranks = {
            name: (name in preferred, OWN in attrs, claim)
            for name, attrs in coordinates.items()
            if (claim := _claim(kind, name, attrs))
        }
        if ranks or kind in ("lat", "lon"):
            for rival in [name for name in names if names[name] == kind]:
                names[rival] = f"{kind} ({rival})"
        if ranks:
            names[max(ranks, key=ranks.__getitem__)] = kind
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
    is_pressure = re.fullmatch(PRESSURES, _stated(attrs, "units"))
    return bool(is_pressure) or _is_plain("level", name)


def is_position(name: Hashable, attrs: Attributes) -> bool:
    """Whether a variable is surely a latitude or a longitude, and no measurement."""
    return max(_claim(kind, name, attrs) for kind in ("lat", "lon")) > 1


def has_station_role(attrs: Attributes | None) -> bool:
    """Whether a variable's attributes say that it holds the stations' labels."""
    return _stated(attrs, "cf_role") in CF_STATION_ROLES


def is_station(name: Hashable, attrs: Attributes | None = None) -> bool:
    """Whether these are stations' labels, even if they are numbers."""
    return has_station_role(attrs) or _is_named("station", name)


def is_identifier(name: Hashable, attrs: Attributes | None = None) -> bool:
    """Whether these only tell stations, cells or nodes apart, and are no positions."""
    if any(_claim(kind, name, attrs or {}) for kind in KINDS):
        return False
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


def tells_time(header: str) -> bool:
    """Whether a header is that of the time, or of a part of the date."""
    parts = "|".join([PLAIN["time"], TIME_STEPS, *CALENDAR[:3], "t"])
    return bool(re.fullmatch(parts, plain_name(header)))


def prefixed_positions(headers: list[str]) -> dict[str, int]:
    """The two headers that differ only in naming latitude and longitude, or x and y.

    "gps_lat" and "gps_lon" do. "long_wave" has no such partner.
    """
    words = [words_in(header) for header in headers]

    def rests(kind: str) -> dict[tuple[str, ...], int]:
        return {
            (*each[:at], *each[at + 1 :]): k
            for k, each in enumerate(words)
            for at, word in enumerate(each)
            if _is_plain(kind, word)
        }

    for pair in ("lat", "lon"), ("x", "y"):
        first, second = map(rests, pair)
        for rest in first:
            if rest in second:
                return dict(zip(pair, (first[rest], second[rest]), strict=True))
    return {}


def mentions_time(name: Hashable) -> bool:
    """Whether a name has "time" in it, as "ocean_time" does."""
    return "time" in str(name).lower()


def is_time_step(name: Hashable) -> bool:
    """Whether this counts units of time, as "year" or "frame" does."""
    return bool(re.fullmatch(TIME_STEPS, str(name).lower()))


def may_be_time_stamp(name: Hashable) -> bool:
    """Whether a column of this name tells the time, should its values agree."""
    return _is_named("time stamp", name) or is_time_step(name)


def is_member(name: Hashable, attrs: Attributes | None = None) -> bool:
    """Whether this counts the members of an ensemble."""
    is_stated = _stated(attrs, "standard_name") == "realization"
    return is_stated or _is_named("member", name)


def is_run(name: Hashable, attrs: Attributes | None = None) -> bool:
    """Whether, beside the time, this counts members, cases or a forecast's steps."""
    return is_member(name, attrs) or _is_named("case", name)


def is_auxiliary(name: Hashable, attrs: Attributes, varies_in_time: bool) -> bool:
    """Whether an array in a file says where or when, and so is no field.

    One that varies in time may be a direction in degrees, whatever its units suggest.
    """
    is_place = _stated_kind(attrs) is not None and not varies_in_time
    return is_place or _is_named("auxiliary", name)


def _stated_kind(attrs: Attributes) -> str | None:
    """Which of the `KINDS` the attributes say that this is, if any."""
    if kind := CF_STANDARD_NAMES.get(_stated(attrs, "standard_name")):
        return kind
    units, axis = _stated(attrs, "units"), _stated(attrs, "axis")
    if axis in ("x", "y") and re.fullmatch(LENGTHS, units):
        return axis
    return next((k for k in CF_UNITS if re.fullmatch(CF_UNITS[k], units)), None)


def _claim(kind: str, name: Hashable, attrs: Attributes) -> int:
    """How surely this is the data's coordinate of one kind, from 0 for not at all.

    Attributes can rule it out. Among several that could be it, a plain name wins, and
    then "geolat" over the nominal "y" of a curvilinear grid.
    """
    stated, is_angle = _stated_kind(attrs), kind in CF_UNITS
    if stated not in (None, kind):
        return 0
    is_length = re.fullmatch(LENGTHS, _stated(attrs, "units"))
    if is_angle and not stated and (is_length or _is_named(f"r{kind}", name)):
        return 0
    if _is_plain(kind, name) if is_angle else str(name).strip().lower() == kind:
        return 4
    if stated:
        return 3 if kind in str(name).lower() else 2
    return int(kind in DECORATED and _is_named(kind, name))


def _is_plain(kind: str, name: Hashable) -> bool:
    return bool(re.fullmatch(PLAIN[kind], plain_name(name)))


def _is_named(kind: str, name: Hashable) -> bool:
    return bool(re.fullmatch(DECORATED[kind], str(name).strip().lower()))


def _stated(attrs: Attributes | None, key: str) -> str:
    return str((attrs or {}).get(key, "")).strip().lower()
