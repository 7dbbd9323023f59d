import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("PYSENSORS_ISING_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PYSENSORS_ISING_DATA does not name a folder of real fields")
    return Path(folder)
