"""Format 2 brought to format 3."""

from typing import Any

from pysensors.basis import Identity
from pysensors.optimizers import QR

from ..basis import is_automatic
from ..optimizers import RiskGreedy


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """The content that format 3 has for the same model.

    Its sensors were placed on all the modes, and stay there until it is fitted again.
    """
    arguments = content["arguments"]
    # Format 2 wrote a default part like one that was passed. A guess gives it away.
    if is_automatic(arguments["basis"]) and type(content["basis"]) is Identity:
        arguments["basis"] = None
    if type(arguments["optimizer"]) is RiskGreedy and type(content["optimizer"]) is QR:
        arguments["optimizer"] = None
    ranking = content["ranking"] | {"n_modes": None, "chooses_modes": False}
    return content | {"ranking": ranking}
