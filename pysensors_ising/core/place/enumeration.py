"""Every set of p sensors, a batch at a time."""

import math
from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np

from ...errors import ArgumentError
from ...progress import progress
from ..arrays import FloatArray, Sensors, spans, triangle
from .budget import BudgetPlan
from .energy import interactions, one_point_energy
from .feasibility import check_counts
from .greedy import Search
from .objectives import ExactEnergy
from .plans import GreedyPlan, Placement
from .rules import Rules
from .sensing import SensingVectors

MAX_SETS = 20_000_000

# Past this |g|^2, the identity drowns in I + G G^T, and QR replaces Cholesky.
MOST_FOR_CHOLESKY = 1e6


def count_sets(n_locations: int, count: int) -> int:
    """The number of sets, if there are few enough to visit."""
    digits = (
        math.lgamma(n_locations + 1)
        - math.lgamma(count + 1)
        - math.lgamma(n_locations - count + 1)
    ) / math.log(10)
    if digits < 30:
        total = math.comb(n_locations, count)
        if total <= MAX_SETS:
            return total
        size = f"{total:,}"
    else:
        size = f"about {10 ** (digits % 1):.1f}e{int(digits)}"
    raise ValueError(
        f"There are {size} sets of {count} sensors among {n_locations:,} locations, "
        f'and exhaustive search stops at {MAX_SETS:,}. Use refine="anneal", and '
        "landscape().lower_bound(p) to see how far from the optimum it can be."
    )


def _batches(
    vectors: SensingVectors, count: int
) -> Iterator[tuple[slice, Sensors, FloatArray]]:
    """All sets in lexicographic order: their positions, members and exact energies."""
    total = count_sets(len(vectors), count)
    stream, blocks = combinations(range(len(vectors)), count), vectors[:]
    identity = np.eye(count * blocks.shape[1])
    parts = list(spans(total, 4 * len(identity) * (vectors.rank + len(identity))))
    for span in progress(parts, "Enumerating sensor sets"):
        members = chain.from_iterable(islice(stream, span.stop - span.start))
        sets = np.fromiter(members, dtype=np.intp).reshape(-1, count)
        rows = blocks[sets].reshape(len(sets), len(identity), -1)
        if vectors.grams.max() < MOST_FOR_CHOLESKY:
            factors = np.linalg.cholesky(rows @ rows.mT + identity)
        else:
            border = np.broadcast_to(identity, (len(sets), *identity.shape))
            factors = triangle(np.concatenate([rows, border], axis=2).mT)
        yield span, sets, -np.log(factors.diagonal(axis1=1, axis2=2) ** 2).sum(axis=1)


def all_energies(vectors: SensingVectors, count: int) -> FloatArray:
    """The exact and the 2-point energy of every set, as two rows."""
    energies = np.empty((2, count_sets(len(vectors), count)))
    alone, (first, second) = one_point_energy(vectors), np.triu_indices(count, 1)
    # With few enough sets of two or more, the table of all pairs is small too.
    pairs = interactions(vectors, np.arange(len(vectors) if count > 1 else 0))
    for span, sets, exact in _batches(vectors, count):
        coupling = 2 * pairs[sets[:, first], sets[:, second]].sum(axis=1)
        energies[:, span] = exact, alone[sets].sum(axis=1) + coupling
    return energies


class ExhaustivePlan(GreedyPlan):
    """The set of lowest exact energy, in the order in which greedy search builds it."""

    def __init__(self, vectors: SensingVectors, rules: Rules) -> None:
        super().__init__(Search.free(ExactEnergy.start(vectors), rules))
        self.vectors = vectors

    def place(self, count: int) -> Placement:
        check_counts(self.rules, count)
        rules, winners = self.rules, []
        for size in (
            range(1, min(count, len(rules.allowed)) + 1) if rules.budget else [count]
        ):
            for _, sets, exact in _batches(self.vectors, size):
                exact[~rules.admit(sets)] = np.inf
                winners.append((exact.min(), sets[exact.argmin()]))
        energy, sensors = min(winners, key=lambda winner: winner[0])
        if energy == np.inf:
            raise ArgumentError(f"No {count} sensors fit", rules.under_limits(), ".")
        return self.ordered(sensors)

    def draft(self, count: int) -> Placement:
        kind = BudgetPlan if self.rules.budget else GreedyPlan
        return kind(self.search).place(count)

    def place_all(self, n_modes: int) -> tuple[Placement, int]:
        raise ValueError("Exhaustive needs n_sensors: a positive integer, not None.")
