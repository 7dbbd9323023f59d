"""Draw the start pages' pictures from their code: python benchmarks/start_pages.py"""

import os
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from pysensors_ising import load, plotting
from pysensors_ising.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in "pysensors", "simulations", "network":
            text, names = (DOCS / f"start-{name}.md").read_text(encoding="utf-8"), {}
            for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.S | re.M):
                if kind == "python":
                    exec(block, names)
                for line in block.splitlines() if kind == "bash" else ():
                    main(shlex.split(line)[1:])
        ax = plotting.uncertainty(load("plan/model.npz"))
        ax.figure.savefig("stations.png", dpi=80)
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "images")
        os.chdir(DOCS)
