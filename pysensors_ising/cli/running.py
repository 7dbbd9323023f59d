"""Running a command, with its messages on one line each, and perhaps on a cluster."""

import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from io import TextIOWrapper
from typing import Any

from ..progress import on_terminal_only
from . import benchmark, fill
from .messages import brief_warnings, rendered, say
from .place import command as place
from .reconstruct import command as reconstruct

COMMANDS: dict[str, Callable[[Namespace], int | None]] = {
    "place": place.run,
    "reconstruct": reconstruct.run,
    "fill": fill.run,
    "benchmark": benchmark.run,
}

# How long to wait for a Dask scheduler, in seconds.
LONGEST_WAIT = 10


def run(arguments: Namespace) -> int:
    """The exit status of the command that the arguments name."""
    # The terminal's encoding may lack a label's letters.
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with brief_warnings(), on_terminal_only(), _cluster(arguments.scheduler):
            return COMMANDS[arguments.command](arguments) or 0
    except (ImportError, MemoryError, OSError, ValueError) as error:
        say("error", rendered(error) or type(error).__name__)
        return 1
    except KeyboardInterrupt:
        return 130


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    """A client, through which Dask computes for as long as it is open."""
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            '--scheduler needs Dask: pip install "pysensors-ising[dask]".'
        ) from None
    try:
        client = Client(address, timeout=LONGEST_WAIT)
    except (OSError, ValueError) as error:
        raise OSError(f"No Dask scheduler answers at {address} ({error}).") from None
    if not client.nthreads():
        say(
            "warning", f"The cluster at {address} has no worker yet, so work will wait."
        )
    return client
