"""The estimator itself, and its file."""

from os import PathLike

from .assessing import Assessing
from .energies import Energies
from .placing import Placing
from .predicting import Predicting
from .saving import read_model, write_model


class SSPOR(Placing, Predicting, Assessing, Energies):
    """Sparse sensor placement, field reconstruction and error bars.

    A subclass of ``pysensors.SSPOR`` that takes all its bases and optimizers.

    Parameters
    ----------
    basis : basis, default POD()
    optimizer : optimizer, default RiskGreedy()
    n_sensors : int, optional
        By default the optimizer's count, or else all locations.
    reconstruction : RegularizedBayes or LeastSquares, default RegularizedBayes()
    noise : float or one value per location, optional
        The standard deviation of a reading, in the data's units. By default the
        optimizer's, or else readings as clean as the training data.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> X = load_digits().data
    >>> model = SSPOR(n_sensors=10, noise=0.5).fit(X[:1500])
    >>> field, std = model.predict(X[1500:, model.selected_sensors], return_std=True)
    >>> field.shape
    (297, 64)
    """

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model to one file, atomically and with no pickle in it."""
        write_model(path, self)


def load(path: str | PathLike[str]) -> SSPOR:
    """Read a model that `SSPOR.save` wrote. Reading runs no code from the file."""
    model = SSPOR()
    read_model(path, model)
    return model
