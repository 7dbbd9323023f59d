"""The command ``pysensors-ising``: place, reconstruct, fill and benchmark."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from io import TextIOWrapper

from ..progress import on_terminal_only
from . import benchmark, fill
from .arguments import parser
from .messages import brief_warnings, rendered, say
from .place import command as place
from .reconstruct import command as reconstruct

COMMANDS: dict[str, Callable[[Namespace], int | None]] = {
    "place": place.run,
    "reconstruct": reconstruct.run,
    "fill": fill.run,
    "benchmark": benchmark.run,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. A failure takes one line of stderr.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after ``pysensors-ising``, such as ``["place", "--help"]``. By
        default those of the command line.

    Returns
    -------
    int
        The exit status: 0 for success, 1 for a failure, 3 for findings under
        ``--strict``, and 130 after Ctrl-C.
    """
    arguments = parser().parse_args(argv)
    # The terminal's encoding may lack a label's letters.
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with brief_warnings(), on_terminal_only():
            return COMMANDS[arguments.command](arguments) or 0
    except (ImportError, MemoryError, OSError, ValueError) as error:
        say("error", rendered(error) or type(error).__name__)
        return 1
    except KeyboardInterrupt:
        return 130
