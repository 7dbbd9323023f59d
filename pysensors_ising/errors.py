"""Errors and warnings that carry the names of the arguments that they speak of.

Their text is a `Message`, which remembers its parts. Python shows an `Argument` as a
keyword, and the command shows it as a flag. Neither rewrites any text, so a label of
the user's own is never altered::

    raise ArgumentError(Argument("n_sensors", 9), ", but there are only 4 locations.")

    Python:   n_sensors=9, but there are only 4 locations.
    Command:  --sensors 9, but there are only 4 locations.
"""

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

# Frames of these packages lie between the user's call and ours.
INSIDE = "pysensors_ising", "pysensors", "contextlib", "functools"
MOST_LISTED = 20


@dataclass(frozen=True)
class Argument:
    """An argument in a message, by its Python keyword, with or without a value.

    A check that serves many arguments may be given other words, such as "The readings".
    """

    name: str
    value: Any = None

    def __str__(self) -> str:
        if self.value is None:
            return self.name
        if isinstance(self.value, str):
            return f'{self.name}="{self.value}"'
        return f"{self.name}={self.value_as_text}"

    @property
    def value_as_text(self) -> str:
        """The value, without the digits that a float does not need."""
        return f"{self.value:g}" if isinstance(self.value, float) else str(self.value)


class Keyword(Argument):
    """An argument that a sentence suggests, whose bare name would read as a word."""

    def __str__(self) -> str:
        return f"`{self.name}`"


@dataclass(frozen=True)
class Advice:
    """What to do in Python. The command has its own words for each ``topic``."""

    topic: str
    text: str

    def __str__(self) -> str:
        return self.text


Part = str | Argument | Advice


class Message(str):
    """Text for a Python caller, and the ``parts`` that it was joined from."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> "Message":
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(each for part in parts for each in parts_of(part))
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, self.parts


def parts_of(told: object) -> tuple[Part, ...]:
    """The parts of a message, or of an error's or a warning's. Plain text is one."""
    if isinstance(told, BaseException) and len(told.args) == 1:
        told = told.args[0] if isinstance(told.args[0], Message) else told
    if isinstance(told, Message):
        return told.parts
    return (told,) if isinstance(told, Argument | Advice) else (str(told),)


class ArgumentError(ValueError):
    """A bad argument. The message is given in parts."""

    def __init__(self, *parts: Part) -> None:
        super().__init__(Message(*parts))

    @property
    def argument(self) -> str | None:
        """The keyword of the first argument that the message names."""
        named = (part.name for part in parts_of(self) if isinstance(part, Argument))
        return next(filter(str.isidentifier, named), None)


class PySensorsIsingWarning(UserWarning):
    """Any warning of this package. Each is one of the classes below it."""


class DataWarning(PySensorsIsingWarning):
    """The snapshots or their file have gaps, wild values, mixed units or the like."""


class ReadingsWarning(PySensorsIsingWarning):
    """Some readings are suspect, missing or left out, or no longer fit the model."""


class GuessWarning(PySensorsIsingWarning):
    """The input left something open, and the message says what was assumed."""


class ArgumentWarning(PySensorsIsingWarning):
    """An argument has no effect, or only a part of it."""


class AccuracyWarning(PySensorsIsingWarning):
    """The sensors, the estimates or their error bars may be worse than they seem."""


class IllConditionedWarning(AccuracyWarning):
    """Least squares on these sensors will amplify errors."""


class ApproximationWarning(AccuracyWarning):
    """The 2-point energy has placed far worse sensors than the exact one would."""


class SavingWarning(PySensorsIsingWarning):
    """A file cannot hold something as it is, such as the code of your own class."""


class NameChangedWarning(SavingWarning):
    """A variable has another name in a Dataset, since NetCDF forbids its own."""


def warn(category: type[PySensorsIsingWarning], *parts: Part) -> None:
    """Give a warning, from the first frame outside this package and PySensors."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(category(Message(*parts)), stacklevel=level)


def listed(items: Iterable[object]) -> str:
    """The first of many choices, with commas between."""
    words = list(map(str, items))
    if len(words) > MOST_LISTED:
        words[MOST_LISTED:] = [f"and {len(words) - MOST_LISTED} more"]
    return ", ".join(words) or "nothing"


def counted(count: int, noun: str) -> str:
    """Such as "1 sensor" or "1,200 sensors"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def shape_in_words(shape: tuple[int, ...]) -> str:
    """A shape as ``89 x 180``."""
    return " x ".join(map(str, shape)) or "scalar"


def one_line(error: BaseException) -> str:
    """The start of an error's message, or its type if it has none."""
    return " ".join(str(error).split())[:160].rstrip(".") or type(error).__name__
