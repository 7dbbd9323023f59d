"""Tables in the layout that the user names, or else in the one that they show."""

from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from ...errors import Keyword
from ..errors import FileError
from ..names import in_order
from ..options import Part, ReadOptions
from ..wildcards import check_all_match
from .headers import Table, open_table, without_serial
from .loggers import are_loggers, as_loggers, columns_named_as_variables
from .point_columns import are_points
from .points import read_points
from .roles import is_heading
from .station_fields import read_stations


def read_tables(paths: list[Path], asked: ReadOptions) -> list[Part]:
    """The fields asked for. Files of points or of loggers together give one part."""
    options, headers = asked.table, dict[str, None]()
    if options.station_column is not None and options.layout not in (None, "long"):
        raise FileError(
            Keyword("station_column"),
            " is for long tables, so drop it or ",
            Keyword("layout"),
            ".",
        )

    def opened(path: Path) -> Table:
        table = open_table(path, options, partial(is_heading, options=options))
        headers.update(dict.fromkeys(map(without_serial, table.header)))
        headers.update(dict.fromkeys(table.header))
        return table

    # The layout is told from two tables, and the others are opened one at a time.
    ordered, notes = in_order(paths)
    sample = {path: opened(path) for path in ordered[:2]}
    if options.layout == "points" or (
        options.layout is None and are_points([*sample.values()], options)
    ):
        parts = [
            read_points(chain(sample.values(), map(opened, ordered[2:])), asked, notes)
        ]
    else:
        _refuse_an_axis(asked, paths[0])
        named = columns_named_as_variables(sample[ordered[0]], paths, asked)
        each = asked
        if named is not None:
            each = replace(asked, names=(), table=replace(options, columns=named))
        parts = [read_stations(sample.get(k) or opened(k), each) for k in paths]
        if are_loggers(parts, asked, is_named=named is not None):
            parts = [as_loggers(parts, asked)]
        else:
            parts = _in_order_and_named(parts, ordered)
    subject = str(paths[0]) if len(paths) == 1 else "the tables"
    check_all_match(options.columns, list(headers), "columns", subject)
    return parts


def _refuse_an_axis(asked: ReadOptions, path: Path) -> None:
    if asked.names_another_axis:
        raise FileError(
            Keyword("snapshot_axis"),
            f" is not for tables such as {path}. Use ",
            Keyword("time_column"),
            " or ",
            Keyword("layout"),
            ".",
        )


def _in_order_and_named(parts: list[Part], ordered: list[Path]) -> list[Part]:
    """Files without times go by their numbers. Beside a vector, each is named."""
    fields = [field for part in parts for field in part.fields.values()]
    if not any("time" in field.indexes for field in fields):
        parts = sorted(parts, key=lambda part: ordered.index(part.path))
    if not any(part.path.name.partition(".")[0] in part.other_names for part in parts):
        return parts
    return [
        replace(part, fields={part.path.name.partition(".")[0]: part.fields[""]})
        if "" in part.fields
        else part
        for part in parts
    ]
