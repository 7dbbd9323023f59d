import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings
from support import may_warn_of

# The tests are small, and run side by side: threads inside BLAS only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["PYSENSORS_ISING_OFFLINE"] = "1"
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("PYSENSORS_ISING_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Random cases draw advice by chance, and differ between versions of Hypothesis."""
    for item in items:
        if is_hypothesis_test(getattr(item, "function", None)):
            for mark in may_warn_of.BY_CHANCE:
                item.add_marker(mark)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("PYSENSORS_ISING_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PYSENSORS_ISING_DATA does not name a folder of real fields")
    return Path(folder)
