"""Measure the claims of Klishin, Kutz and Manohar (arXiv:2307.11838).

Usage: python benchmarks/paper.py [section ...]

Real fields come from the loaders, which search PYSENSORS_ISING_DATA first. A field
that is not available is left out, or replaced by the substitute that the output names.
"""

import argparse
import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pysensors.optimizers import QR

from pysensors_ising import (
    POD,
    SSPOR,
    IsingGreedy,
    LeastSquares,
    RandomPlacement,
    RegularizedBayes,
    benchmark,
    datasets,
)
from pysensors_ising.datasets import Dataset

Rows = Iterator[dict[str, Any]]

PRIOR = 1e3
PAPER = RegularizedBayes(residual=False)
PLACEMENTS = {
    "2-point": IsingGreedy(prior=PRIOR),
    "qr": QR(),
    "random": RandomPlacement(random_state=0),
    "1-point": IsingGreedy(prior=PRIOR, energy="one_point"),
}
GENERATORS = {"gff": datasets.gaussian_free_field, "rss": datasets.random_state_system}
N_SEEDS, N_SPLITS = 20, 10

# A cell that varies by less than this many degrees is under ice nearly all the time.
LEAST_VARIATION = 0.1


def scales() -> Rows:
    """The scale of each data set."""
    for data in [*fields(), *(generate() for generate in GENERATORS.values())]:
        yield {"data": data.name, "shape": data.snapshots.shape, "scale": data.scale}
    with suppress(datasets.DataUnavailableError):
        faces = datasets.olivetti(centre=False)
        yield {"data": "olivetti, mean face only", "scale": faces.scale}


def energies() -> Rows:
    """Exact energy at p = r, and the approximations' worst relative error to there."""
    for data, share, name in product(fields(), (0.5, 0.05), PLACEMENTS):
        noise, r = share * data.scale, data.rank
        model = SSPOR(
            POD(r), PLACEMENTS[name], 2 * r, reconstruction=PAPER, noise=noise
        )
        landscape = model.fit(data.snapshots, seed=0).landscape(PRIOR)
        exact = landscape.prefix_energies()
        two, one = (landscape.prefix_energies(order=k) / exact - 1 for k in (2, 1))
        yield {
            "data": data.name,
            "noise/scale": share,
            "method": name,
            "exact": exact[r - 1],
            "2-point off, %": 100 * np.abs(two[:r]).max(),
            "1-point off, %": 100 * np.abs(one[:r]).max(),
            "2-point off at 2r, %": 100 * abs(two[-1]),
        }


def errors() -> Rows:
    """Test RMSE / scale at a noise of half the scale, on a random 4:1 split."""
    for data in fields():
        shares = (0.25, 0.5, 0.75, 1, 2)
        counts = [round(share * data.rank) for share in shares]
        table = benchmark(data.snapshots, counts, n_basis_modes=data.rank)
        for method, rows in table.groupby("method", sort=False):
            curve = zip(shares, rows["relative_rmse"], strict=True)
            yield {"data": data.name, "method": method} | {
                f"p = {share}r": error for share, error in curve
            }


def priors() -> Rows:
    """Test RMSE on SST at a noise of 1 C, for each pair of priors."""
    data, train, test, noisy = ocean()
    reconstructions: dict[str, Any] = {
        "POD": PAPER,
        "isotropic": RegularizedBayes(PRIOR, residual=False),
        "least squares": LeastSquares(),
    }
    placements = {"isotropic": PRIOR, "POD": "decreasing"}
    for placement, name in product(placements, reconstructions):
        optimizer = IsingGreedy(prior=placements[placement])
        rule = reconstructions[name]
        model = SSPOR(POD(data.rank), optimizer, 200, reconstruction=rule, noise=1.0)
        ranking = model.fit(train).selected_sensors
        row: dict[str, Any] = {"placement": placement, "reconstruction": name}
        for p in (25, 50, 75, 100, 125, 200):
            field = model.predict(noisy[:, ranking[:p]], sensors=ranking[:p])
            row[f"p = {p}"] = np.sqrt(np.nanmean((field - test) ** 2, axis=1)).mean()
        yield row


def z_scores() -> Rows:
    """The spread of z on SST at a noise of 1 C: its median and range over 10 splits."""
    spreads = pd.DataFrame(row for seed in range(N_SPLITS) for row in z_spreads(seed))
    for (cells, bars), rows in spreads.groupby(["cells", "error bars"], sort=False):
        by_count = rows.groupby("p")["spread"].agg(["median", "min", "max"])
        yield {"cells": cells, "error bars": bars} | {
            f"p = {p}": "{:.2f} ({:.2f}-{:.2f})".format(*figures)
            for p, figures in by_count.iterrows()
        }


def enumeration() -> Rows:
    """Every set of p = 1..8 sensors, on the default draw of each generated set."""
    for name, prior, p in product(GENERATORS, (PRIOR, "decreasing"), range(1, 9)):
        found = enumerated(GENERATORS[name](), prior, p)
        yield {"data": name, "prior": prior, "p": p} | found


def seeds() -> Rows:
    """The same over 20 draws of each, for p = 2..5."""
    for name, prior in product(GENERATORS, (PRIOR, "decreasing")):
        cases = pd.DataFrame(
            enumerated(GENERATORS[name](random_state=seed), prior, p)
            for seed, p in product(range(N_SEEDS), range(2, 6))
        )
        yield {
            "data": name,
            "prior": prior,
            "cases": len(cases),
            "least Spearman": cases["Spearman"].min(),
            "above 0.99": (cases["Spearman"] > 0.99).sum(),
            "2-point optimal": (cases["2-point Q, %"] == 100).sum(),
            "least 2-point Q, %": cases["2-point Q, %"].min(),
            "qr optimal": (cases["qr Q, %"] == 100).sum(),
        }


def series() -> Rows:
    """How far the energy series is from the determinant, for 8 sensors on the GFF."""
    data = datasets.gaussian_free_field()
    model = SSPOR(POD(data.rank), PLACEMENTS["2-point"], 8, noise=0.5 * data.scale)
    landscape = model.fit(data.snapshots).landscape()
    exact = landscape.energy()
    ours = papers = landscape.energy(order=1)
    for s in range(2, 41):
        term = landscape.energy(order=s) - ours
        ours, papers = ours + term, papers + term * s / math.factorial(s)
        if s in (2, 3, 5, 10, 20, 40):
            misses = {"1/s": ours - exact, "1/s!": papers - exact}
            yield {"order": s} | {key: f"{abs(by):.1e}" for key, by in misses.items()}


def z_spreads(seed: int) -> Rows:
    """The standard deviation of z on one split, with three kinds of error bar."""
    data, train, test, noisy = ocean(seed)
    regions = {
        "open water": train.std(axis=0) > LEAST_VARIATION,
        "all that vary": np.ptp(train, axis=0) > 0,
    }
    paper, full = (
        SSPOR(
            POD(data.rank), PLACEMENTS["2-point"], 25, reconstruction=rule, noise=1.0
        ).fit(train)
        for rule in (PAPER, RegularizedBayes(drift=False))
    )
    kinds = {
        "heatmap": (paper, paper.std),
        "posterior": (paper, paper.uncertainty),
        "with residual": (full, full.uncertainty),
    }
    for p, (bars, (model, std)) in product((25, 50, 75, 100, 125), kinds.items()):
        model.set_n_sensors(p)
        error = model.predict(noisy[:, model.selected_sensors]) - test
        for name, cells in regions.items():
            spread = np.std(error[:, cells] / std()[cells])
            yield {"cells": name, "error bars": bars, "p": p, "spread": spread}


def enumerated(data: Dataset, prior: float | str, p: int) -> dict[str, float]:
    """The rank correlation of the two energies, and where the greedy sets stand."""
    greedy, pivoted = (
        SSPOR(POD(data.rank), optimizer, p, noise=0.5 * data.scale).fit(data.snapshots)
        for optimizer in (IsingGreedy(prior=prior), QR())
    )
    every = greedy.landscape().enumerate(p)
    return {
        "Spearman": every.spearman,
        "2-point Q, %": 100 * every.efficiency(),
        "2-point gap": every.gap(),
        "qr Q, %": 100 * every.efficiency(pivoted.selected_sensors),
    }


@cache
def fields() -> list[Dataset]:
    """The paper's three real data sets or their substitutes, as far as available."""
    found = []
    for names in (["sst", "sst_monthly"], ["olivetti"], ["cylinder"]):
        with suppress(datasets.DataUnavailableError):
            found.append(datasets.first_available(*names))
    mesh = Path(os.environ.get("PYSENSORS_ISING_DATA", ""), "cylinder_mesh.npz")
    if mesh.is_file() and "cylinder" not in [data.name for data in found]:
        with np.load(mesh) as file:
            wake = file["snapshots"].astype(float)
        source = "A cylinder's wake at Re = 100 on a mesh, from another simulation."
        found.append(Dataset("cylinder_mesh", wake - wake.mean(axis=0), 40, source))
    return found


def ocean(seed: int = 0) -> tuple[Dataset, Any, Any, Any]:
    """SST, its random 4:1 split, and the test snapshots with 1 C of noise."""
    data = datasets.first_available("sst", "sst_monthly")
    rng = np.random.default_rng(seed)
    matrix = data.snapshots.reshape(len(data.snapshots), -1)
    trains = rng.permutation(len(matrix)) < round(0.8 * len(matrix))
    matrix = matrix - matrix[trains].mean(axis=0)
    return data, matrix[trains], matrix[~trains], rng.normal(matrix[~trains], 1.0)


SECTIONS: dict[str, Callable[[], Rows]] = {
    section.__name__: section
    for section in (
        scales,
        energies,
        errors,
        priors,
        z_scores,
        enumeration,
        seeds,
        series,
    )
}


def main() -> None:
    """Print one table for each section asked for."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("section", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    arguments = parser.parse_args()
    names = arguments.section or SECTIONS
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"{sorted(unknown)} is not among {', '.join(SECTIONS)}")
    for data in fields():
        print(f"{data.name}: {data.source}")
    for name in names:
        print(f"\n{name}: {SECTIONS[name].__doc__}", flush=True)
        try:
            table = pd.DataFrame(SECTIONS[name]())
        except datasets.DataUnavailableError as error:
            print(f"Left out. {error}")
        else:
            print(table.to_string(index=False, na_rep="", float_format="{:.6g}".format))


if __name__ == "__main__":
    main()
