"""Vectors that stand whole in a table's cells, as "(1 0 0)" does."""

import re
from dataclasses import replace

import pandas as pd

from ...data.components import component_endings
from ...data.matching import text_of, texts_of
from .headers import Table

IN_BRACKETS = re.compile(r"[(\[]\s*[-+.\w]+([\s,;]+[-+.\w]+)+\s*[)\]]")


def split_vectors(table: Table, columns: list[int]) -> dict[str, Table]:
    """The table with each component in turn in these columns, by its name's ending.

    A table of plain numbers comes as it is, under no ending.
    """
    top = map(text_of, table.body[columns].iloc[:10, :50].to_numpy().ravel())
    first = next(filter(IN_BRACKETS.fullmatch, top), None)
    if first is None:
        return {"": table}
    count, bodies = len(_parts(first)), {}
    for k in columns:
        parts = texts_of(table.body[k]).map(_parts)
        if (is_odd := ~parts.map(len).isin([1, count])).any():
            trouble = f", but the other vectors have {count} components."
            raise table.error_at(is_odd.idxmax(), k, trouble)
        # A lone word, such as NaN, stands for every component.
        rows = [each * count if len(each) == 1 else each for each in parts]
        bodies[k] = pd.DataFrame(rows, parts.index, dtype=object)
    tables = {}
    for at, end in enumerate(component_endings(count)):
        body = table.body.copy(deep=False)
        for k in columns:
            body[k] = bodies[k][at]
        tables[end] = replace(table, body=body)
    if count > 3:
        table.notes.append("the components are numbered in the order of the file")
    return tables


def _parts(cell: str) -> list[str]:
    if not IN_BRACKETS.fullmatch(cell):
        return [cell]
    return re.split(r"[\s,;]+", cell[1:-1].strip())
