"""Rechunking a Dask matrix the other way round, without holding it in memory."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.delayed import delayed
from numpy.typing import NDArray

from ..validation import is_instance, real_array

# Products with a chunk of fewer rows spend their time on the result.
LEAST_ROWS = 512


def along(data: da.Array, axis: int, stack: ExitStack) -> da.Array:
    """The matrix in chunks that span an axis, for as long as the stack is open."""
    rows = stack.enter_context(whole_rows(data if axis else data.T))
    return rows if axis else rows.T


@contextmanager
def whole_rows(data: da.Array) -> Iterator[da.Array]:
    """The matrix in chunks of whole rows, of about the size that its chunks have now.

    Chunks that run the other way must all be exchanged, which Dask's local schedulers
    do in memory. Here they go through scratch files, once. Only a cluster whose workers
    cannot see those files uses Dask's own exchange, on every pass.
    """
    n_rows, length = data.shape
    same_size = int(np.prod(data.chunksize)) // length
    height = max(same_size, min(LEAST_ROWS, n_rows // 16), 1)
    if data.numblocks[1] == 1 or data.chunksize[0] <= 2 * height:
        yield data.rechunk({1: -1}, method="tasks")
        return
    parent = dask.config.get("temporary-directory", None)
    if parent:
        Path(parent).mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=parent, ignore_cleanup_errors=True) as folder:
        if _workers_see(folder):
            yield _through_files(data, height, Path(folder))
        else:
            yield data.rechunk({0: height, 1: -1}, method="p2p")


def _workers_see(folder: str) -> bool:
    client: Any = getattr(get_scheduler(), "__self__", None)
    if not is_instance(client, "distributed", "Client"):
        return True
    return all(client.run(os.path.isdir, folder).values())


def _through_files(data: da.Array, height: int, folder: Path) -> da.Array:
    chunks, write = np.ndenumerate(data.to_delayed()), delayed(_write)
    dask.compute(*(write(folder / f"{i}-{j}", chunk) for (i, j), chunk in chunks))
    parts = []
    for i, n_rows in enumerate(data.chunks[0]):
        for start in range(0, n_rows, height):
            count = min(height, n_rows - start)
            rows = delayed(_read)(folder / str(i), len(data.chunks[1]), start, count)
            parts.append(da.from_delayed(rows, (count, data.shape[1]), data.dtype))
    return da.concatenate(parts)


def _write(path: Path, chunk: Any) -> None:
    """In the chunk's own dtype, which need not be the one that the array declares."""
    np.save(path, np.ascontiguousarray(real_array(chunk, "X")))


def _read(prefix: Path, n_files: int, start: int, count: int) -> NDArray[Any]:
    """Some rows, from the files that hold them side by side."""
    files = (np.load(f"{prefix}-{j}.npy", mmap_mode="r") for j in range(n_files))
    return np.hstack([np.array(file[start : start + count]) for file in files])
