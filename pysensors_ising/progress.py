"""A progress bar that only long runs show."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

DELAY_SECONDS = 2.0

_options: ContextVar[dict[str, Any] | None] = ContextVar("options", default=None)


def progress(steps: Any, description: str, **options: Any) -> Any:
    """Iterate over ``steps``; a bar appears on stderr once the run proves long."""
    from tqdm import tqdm

    timing = {"delay": DELAY_SECONDS, "mininterval": 0.5, "leave": False}
    return tqdm(steps, desc=description, **timing, **options, **_options.get() or {})


@contextmanager
def on_terminal_only() -> Iterator[None]:
    """Keep the bars out of a log or a pipe."""
    token = _options.set(None if sys.stderr.isatty() else {"disable": True})
    try:
        yield
    finally:
        _options.reset(token)
