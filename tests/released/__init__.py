"""What a release promised: its interface, its answers and its saved files.

``record.py`` writes one folder for each release, and `test_released` reads it. The
questions are part of the record, so add to them and never change one.
"""

import gzip
import json
from pathlib import Path

FOLDER = Path(__file__).parent


def read(path):
    """The content of a JSON file, compressed or not."""
    data = path.read_bytes()
    return json.loads(gzip.decompress(data) if path.suffix == ".gz" else data)
