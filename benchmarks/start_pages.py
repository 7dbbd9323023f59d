"""Draw the manual's pictures from its code: python benchmarks/start_pages.py"""

import base64
import io
import os
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from PIL import Image

from pysensors_ising.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in "plotting", "start-pysensors", "start-simulations", "start-network":
            text, names = (DOCS / f"{name}.md").read_text(encoding="utf-8"), {}
            for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.S | re.M):
                if kind == "python":
                    exec(block, names)
                for line in block.splitlines() if kind == "bash" else ():
                    main(shlex.split(line)[1:])
        report = Path("plan/report.html").read_text(encoding="utf-8")
        first = re.findall(r'base64,([^"]+)', report)[0]
        with Image.open(io.BytesIO(base64.b64decode(first))) as image:
            image.reduce(2).save("stations.png", optimize=True)
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "images")
        os.chdir(DOCS)
