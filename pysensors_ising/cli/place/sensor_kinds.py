"""What the flags say about the sensors themselves: their noise and their kinds."""

import math
from argparse import Namespace
from collections.abc import Sequence

import pandas as pd

from ...data.components import (
    are_one_vector,
    as_components,
    by_component,
    components_of,
)
from ...data.matching import text_of
from ...errors import listed
from ...probes import Probes
from ..arguments import USUAL_NOISE, path
from ..messages import figure
from ..place_lists import read_places
from .records import Records

KEYS = "price", "reads", "noise-std", "at"


def amount(text: object, flag: str) -> float:
    """A noise or a price."""
    number = float(pd.to_numeric(str(text), errors="coerce"))
    if not 0 <= number < math.inf:
        raise ValueError(f"{flag} must be a number and not negative, not {text!r}.")
    return number


def noise_stds(
    words: Sequence[str], names: Sequence[str], flag: str = "--noise-std"
) -> dict[str, float]:
    """Deviations by variable, from ``S`` or ``NAME=S,NAME=S``. One serves a vector."""
    if (
        len(words) == 1
        and "=" not in words[0]
        and (len(names) == 1 or are_one_vector(names))
    ):
        return dict.fromkeys(names, amount(words[0], flag))
    noise = {}
    for word in ",".join(words).split(",") if words else ():
        name, _, value = word.strip().rpartition("=")
        if not components_of(name, names) or name in noise:
            example = ",".join(f"{name}=0.1" for name in names)
            raise ValueError(
                f"{flag} has {word!r}, but needs each variable once, with a number "
                f"in its own units: {example}."
                + (" Or give one share with --noise." if "noise" in flag else "")
            )
        noise[name] = amount(value, flag)
    return by_component(noise, names)


def noise_share(arguments: Namespace, is_needed: bool, usual: float) -> float:
    """The share for the variables that --noise-std leaves out, if there are any."""
    if arguments.noise is None:
        return usual
    if not is_needed:
        raise ValueError("--noise-std and --noise both set the noise. Give one.")
    return amount(arguments.noise, "--noise")


def noise_of(
    arguments: Namespace, records: Records, kinds: Sequence[Probes]
) -> tuple[dict[str, float], list[str]]:
    """Each variable's noise, and a note on what was assumed."""
    noise = noise_stds(arguments.noise_std, records.names)
    rest = [name for name in records.names if name not in noise]
    share = noise_share(arguments, bool(rest), USUAL_NOISE)
    noise |= {name: share * records.deviations[name] for name in rest}
    used = [
        name
        for name in records.names
        if not kinds or any(_leaves_noise(kind, name) for kind in kinds)
    ]
    levels = (f"{figure(noise[k], records.units[k])} for {k}" for k in used)
    notes = []
    if used:
        notes.append(f"Sensor noise (standard deviation): {'; '.join(levels)}.")
    if arguments.noise is None and (assumed := [k for k in rest if k in used]):
        notes.append(
            f"No noise was given for {listed(assumed)}, so {share:.0%} of the data's "
            "deviation is assumed. Give your sensors' own with --noise-std."
        )
    return noise, notes


def kinds_of(arguments: Namespace, records: Records) -> list[Probes]:
    """The kinds of sensor, from each ``--kind NAME KEY=VALUE ...``."""
    kinds = [_kind(words, records, arguments) for words in arguments.kind or []]
    if len({kind.name for kind in kinds}) < len(kinds):
        raise ValueError("Each --kind needs a name of its own.")
    if arguments.budget and not kinds:
        raise ValueError("--budget needs prices, such as: --kind logger price=300")
    return kinds


def _kind(words: list[str], records: Records, arguments: Namespace) -> Probes:
    name, *rest = words
    given = dict(word.partition("=")[::2] for word in rest)
    if "=" in name or len(given) < len(rest) or not given.keys() <= {*KEYS}:
        raise ValueError(
            f"--kind {' '.join(words)}: give a name, and then any of "
            f"{listed(f'{key}=' for key in KEYS)}, each once."
        )
    if arguments.budget and "price" not in given:
        raise ValueError(f"--kind {name} needs a price= to count against --budget.")
    reads = given["reads"].split(",") if "reads" in given else None
    if reads:
        reads = as_components(reads, records.names)
    if unknown := {*(reads or ())} - {*records.names}:
        raise ValueError(
            f"--kind {name} reads {unknown.pop()!r}, but the data has only "
            f"{listed(records.names)}."
        )
    text, noise = given.get("noise-std"), None
    if text is not None and "=" in text:
        noise = noise_stds([text], reads or records.names)
    elif text is not None:
        noise = dict.fromkeys(reads or records.names, amount(text, "noise-std="))
    at = _sites(given["at"], records, arguments) if "at" in given else None
    price = amount(given.get("price", 1), "price=")
    return Probes(reads, at, noise=noise, price=price, name=name)


def _sites(
    text: str, records: Records, arguments: Namespace
) -> pd.Index | pd.DataFrame:
    """The data's own stations if they are named, or else points."""
    if not path(text).is_file() and not path(text).suffix:
        return pd.Index(text.split(","))
    own = {text_of(v) for k in records.spread.coords.values() for v in k.values.flat}
    table = read_places(path(text), arguments.encoding, own.__contains__)
    labels = list(table.select_dtypes(exclude=float))
    stations = [k for k in labels if {*table[k]} <= own and not _is_grid(records)]
    if stations or len(labels) == table.shape[1]:
        return pd.Index(table[(stations or labels)[0]].tolist())
    points = table.drop(columns=labels)
    points = points[[*"xyz"]] if set(points) == set("xyz") else points
    return points.set_axis(table[labels[0]].rename("label")) if labels else points


def _is_grid(records: Records) -> bool:
    return all(field.ndim > 1 for field in records.spread.values())


def _leaves_noise(kind: Probes, name: str) -> bool:
    reads, noise = kind.reads or [name], kind.noise or {}
    return name in reads and name not in noise  # type: ignore[operator]
