"""The site: ``sphinx-build -W -c docs . build/site``, from the project's folder."""

import shutil
from pathlib import Path

from pysensors_ising import __version__

project, release = "pysensors-ising", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]

# The pages stay where they are, so that their links work in a clone too.
root_doc = "README"
include_patterns = ["*.md", "docs/**", "notebooks/*.ipynb"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebooks.

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
# Our types are phrases, such as "array of shape (n,)", and no names to link.
napoleon_use_param = napoleon_use_rtype = napoleon_use_keyword = False
napoleon_use_ivar = True
add_module_names = False
toc_object_entries_show_parents = "hide"
smartquotes = False  # A flag keeps its two hyphens.

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False

NOTEBOOKS = list((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
CONTENTS = {
    "Start": "start-pysensors start-simulations start-network glossary",
    "Placing and predicting": "choosing migrating constraints uncertainty classes",
    "Simulations": "simulations twin meshes",
    "Networks": "cycles stations time moving checks",
    "Data and files": "command data files saving datasets plotting",
    "Reference": "api api/models api/placement api/networks api/files api/plotting "
    "api/datasets api/arguments api/flags",
    "Background": "mathematics benchmarks paper architecture",
}


def add_contents(app, name, source):
    """The sidebar hangs from the README, which must itself stay plain Markdown."""
    if name != root_doc:
        return
    tutorials = sorted(NOTEBOOKS, key=lambda path: int(path.stem.split("_")[0]))
    parts = {k: [f"docs/{page}" for page in v.split()] for k, v in CONTENTS.items()}
    parts["Tutorials"] = [f"notebooks/{path.stem}" for path in tutorials]
    parts["The project"] = ["CHANGELOG", "CONTRIBUTING"]
    for caption, pages in parts.items():
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def keep_stars(app, what, name, member, options, lines):
    """A shape such as (n, *grid) starts no emphasis."""
    lines[:] = [line.replace("*grid", r"\*grid") for line in lines]


def skip_routing(app, what, name, member, skip, options):
    """scikit-learn adds a method for each of ours, with references to its own site."""
    return True if name.endswith("_request") else None


def add_index(app, error):
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", keep_stars, priority=400)
    app.connect("autodoc-skip-member", skip_routing)
    app.connect("build-finished", add_index)
