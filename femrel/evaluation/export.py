"""A store's solves as a table."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from femrel.csv_file import write_csv
from femrel.errors import InputError
from femrel.evaluation.packing import unpack
from femrel.evaluation.store import Store
from femrel.model import Outputs

_MOST_ENTRIES = 50
"""An output with more is given by its least and greatest, as for a history or a field."""


def export_solves(store: str | os.PathLike[str], file: str | os.PathLike[str]) -> int:
    """Write the solves of a store to a CSV file, a row each, and give their number.

    The columns are ``model``, ``seconds``, ``failure``, the inputs and the outputs.
    """
    if not Path(store).is_file():
        raise InputError(f"{store}: there is no such store; check its name and folder.")
    if Path(file).exists() and Path(file).samefile(store):
        raise InputError(f"{file}: this is the store itself; name another file to write.")
    with closing(Store(store)) as opened:
        # The columns of an earlier model may differ, so a first pass finds them all.
        header, count = dict.fromkeys(("model", "seconds", "failure")), 0
        for cells in _solves(opened):
            header |= dict.fromkeys(cells)
            count += 1
        rows = ([cells.get(name, "") for name in header] for cells in _solves(opened))
        write_csv(Path(file), list(header), rows)
    return count


def _solves(store: Store) -> Iterator[dict[str, object]]:
    for row in store.rows():
        if row.kind == "derived":
            continue
        inputs, outputs = unpack(row.inputs), {} if row.failure else unpack(row.outputs)
        count = max(map(len, inputs.values()), default=1)
        for i in range(count):
            seconds = round(row.seconds / count, 6)
            cells = {"model": row.model, "seconds": seconds, "failure": row.failure}
            for prefix, part in (
                ("input", _cells(inputs, i)),
                ("output", _cells(outputs, i, True)),
            ):
                cells |= {f"{prefix} {n}" if n in cells else n: v for n, v in part.items()}
            yield cells


def _cells(arrays: Outputs, row: int, brief: bool = False) -> dict[str, float]:
    cells = {}
    for name, array in arrays.items():
        value = array[row]
        if value.size == 1:
            cells[name] = value.item()
        elif brief and value.size > _MOST_ENTRIES:
            cells |= {f"min({name})": value.min().item(), f"max({name})": value.max().item()}
        else:
            cells |= {f"{name}[{i}]": entry for i, entry in enumerate(np.ravel(value).tolist())}
    return cells
