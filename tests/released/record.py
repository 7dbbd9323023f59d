"""Record the release that is imported: ``python -m released.record``, from ``tests``.

Run it on a release's own code. It adds what is missing, and overwrites nothing.
"""

import gzip
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

import pysensors_ising
from pysensors_ising.storage import archive

from . import FOLDER, answers, features, interface, networks, plans
from .models import MODELS, ON_ALL_MODES, PLACEMENTS


def field(rng, count, n, rank):
    """Modes of falling strength with a memory in time, roughness, and a mean."""
    scores = rng.normal(size=(count + 1, rank))
    modes = rng.normal(size=(rank, n)) / np.arange(1, rank + 1)[:, None] ** 0.8
    X = (0.6 * scores[1:] + 0.3 * scores[:-1]) @ modes + 2 * rng.normal(size=n)
    X += rng.normal(size=(count, n)) * rng.uniform(0.05, 0.15, n)
    return X.astype(np.float32)


def write(path, content):
    """Write what ``content()`` gives as JSON, unless the file exists."""
    if not path.exists():
        compress = path.suffix == ".gz"
        data = json.dumps(content(), indent=None if compress else 1).encode() + b"\n"
        path.write_bytes(gzip.compress(data, mtime=0) if compress else data)
        print("Wrote", path.relative_to(FOLDER.parent))


def record_interface():
    names = interface.public_names()
    return {
        "exported": interface.exported(),
        "names": {name: interface.describe(interface.find(name)) for name in names},
        "types": interface.type_names(),
        "command": {
            words: interface.offered(*words.split())
            for words in ("", "place", "reconstruct", "benchmark", "fill")
        },
    }


def record_network(release, kind, name):
    """``kind`` is the module that defines it: `networks` or `features`."""
    file = release / f"{name}.npz"
    if not file.exists():
        kind.fitted(name).save(file)
    write(release / f"{name}.json.gz", lambda: kind.of_model(kind.fitted(name), name))
    if name in kind.TRACKED:
        model, file = kind.fitted(name), release / f"{name}-tracker.npz"
        tracker = kind.started_tracker(model, name)
        if not file.exists():
            tracker.save(file)
        write(
            release / f"{name}-tracker.json.gz",
            lambda: kind.of_tracker(tracker, model, name),
        )


def record_job(scratch):
    """A daily job's files go with the others of their format."""
    saved, version = FOLDER.parent / "saved", archive.VERSION
    if (saved / f"job-state-v{version}.npz").exists():
        return
    features.start_job(scratch)
    for name in "model", "state":
        shutil.copy(scratch / f"{name}.npz", saved / f"job-{name}-v{version}.npz")
    write(saved / f"job-v{version}.json.gz", lambda: features.of_job(scratch))


def record_plan(release, name, scratch):
    found, file = plans.of_place(scratch, name), release / f"{name}.npz"
    if not file.exists():
        shutil.copy(scratch / name / "model.npz", file)
    write(
        release / f"{name}.json.gz",
        lambda: found | plans.of_reconstruct(scratch, name, file),
    )


def main():
    print("Recording", pysensors_ising.__file__)
    if not (FOLDER / "inputs.npz").exists():
        rng = np.random.default_rng(0)
        small, large = field(rng, 88, 24, 6), field(rng, 10, 2000, 6)
        np.savez(FOLDER / "inputs.npz", field=small, large=large)

    release = FOLDER / pysensors_ising.__version__
    release.mkdir(exist_ok=True)
    write(release / "interface.json", record_interface)
    write(release / "benchmark.json.gz", answers.of_benchmark)
    with tempfile.TemporaryDirectory() as scratch:
        write(release / "command.json.gz", lambda: answers.of_command(Path(scratch)))
        for name in plans.PLANS:
            record_plan(release, name, Path(scratch))
        record_job(Path(scratch))
    for name in networks.NETWORKS:
        record_network(release, networks, name)
    for name in features.FEATURES:
        record_network(release, features, name)
    for name, fitted in PLACEMENTS.items():
        write(release / f"{name}.json.gz", lambda f=fitted: answers.of_placement(f()))
    for name, (form, fitted) in (MODELS | ON_ALL_MODES).items():
        model = fitted()
        if not (release / f"{name}.npz").exists():
            model.save(release / f"{name}.npz")
        write(
            release / f"{name}.json.gz",
            lambda model=model, form=form: answers.of_model(model, form),
        )


if __name__ == "__main__":
    main()
