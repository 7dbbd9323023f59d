"""``python -m pysensors_ising``."""

import sys

from .cli import main

sys.exit(main())
