import os
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(
    FOLDER.glob("*.ipynb"), key=lambda path: int(path.name.split("_")[0])
)
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook, stream):
    return "".join(out.text for out in outputs(notebook) if out.get("name") == stream)


def n_pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def run(path, folder, data_dir=""):
    """Execute a notebook offline, in an empty folder and with an empty cache."""
    environment = os.environ | {
        "PYSENSORS_ISING_OFFLINE": "1",
        "PYSENSORS_ISING_DATA": str(data_dir),
        "PYSENSORS_ISING_CACHE": str(folder),
        "IPYTHONDIR": str(folder),
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "TQDM_DISABLE": "1",
    }
    # With no installed kernel to find, "python3" is the interpreter that runs this.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(read(path), km=kernel, timeout=600)
    return client.execute(env=environment, cwd=folder, cleanup_kc=True)


def test_there_are_ten_notebooks():
    assert len(NOTEBOOKS) == 10


@each_notebook
def test_a_notebook_is_stored_small_with_its_pictures_and_no_warnings(path):
    notebook = read(path)
    counts = [c.execution_count for c in notebook.cells if c.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert n_pictures(notebook) > 0
    assert not printed(notebook, "stderr")
    assert not re.search(r"(/tmp|/home|/work)/", printed(notebook, "stdout"))
    assert path.stat().st_size < 1_000_000


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_with_no_data_and_says_what_it_used_instead(path, tmp_path):
    notebook = run(path, tmp_path)
    stand_in = "Handwritten digits" if path in NOTEBOOKS[:3] else "Simulated"
    assert printed(notebook, "stdout").startswith(stand_in)
    assert not printed(notebook, "stderr")
    assert n_pictures(notebook) == n_pictures(read(path))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS[3:], ids=lambda path: path.stem)
def test_a_tutorial_uses_the_real_data_if_it_is_there(path, tmp_path, data_dir):
    notebook = run(path, tmp_path, data_dir)
    assert re.search("NOAA|NCAR|Smithers|AirBase", printed(notebook, "stdout"))
    assert "Simulated" not in printed(notebook, "stdout")
    assert not printed(notebook, "stderr")
