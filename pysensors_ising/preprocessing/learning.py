"""Learning the steps of the chain, each from the data that the last one leaves."""

from collections.abc import Callable

from .chain import Preprocessing, Step
from .cycles import learn_cycles
from .sample import PreprocessingOptions, TrainingSample
from .standardization import learn_standardization
from .transformation_choice import learn_transformation

# In the order of the chain. Each gives its step, or None if it has nothing to do.
LEARNERS: list[Callable[[TrainingSample, PreprocessingOptions], Step | None]] = [
    learn_transformation,
    learn_cycles,
    learn_standardization,
]


def learn_preprocessing(
    sample: TrainingSample, options: PreprocessingOptions
) -> tuple[Preprocessing, TrainingSample]:
    """The chain, and the training data at its end."""
    steps = []
    for learn in LEARNERS:
        if step := learn(sample, options):
            steps.append(step)
            sample = sample.after(step)
    return Preprocessing(tuple(steps)), sample
