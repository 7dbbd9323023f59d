"""A progress bar that only long runs show."""

from typing import Any

DELAY_SECONDS = 2.0


def progress(steps: Any, description: str, **options: Any) -> Any:
    """Iterate over ``steps``; a bar appears on stderr once the run proves long."""
    from tqdm import tqdm

    timing = {"delay": DELAY_SECONDS, "mininterval": 0.5, "leave": False}
    return tqdm(steps, desc=description, **timing, **options)
