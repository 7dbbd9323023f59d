"""The command ``pysensors-ising``: place, reconstruct, fill and benchmark."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from .arguments import parser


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
    arguments.words = list(sys.argv[1:] if argv is None else argv)
    from .running import run  # Only now, so that --help waits for no library.

    return run(arguments)
