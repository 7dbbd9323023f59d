"""Fail if a wheel's README has a link that would break on a package index."""

import re
import sys
from zipfile import ZipFile

with ZipFile(sys.argv[1]) as wheel:
    (name,) = (each for each in wheel.namelist() if each.endswith("/METADATA"))
    text = wheel.read(name).decode()
if broken := re.findall(r"\]\((?!https://)[^)]*\)", text):
    sys.exit(f"These links would break on an index: {broken}")
