"""Sensors that tell classes apart. A method checks its arguments, and calls down."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pysensors
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.metaestimators import available_if

from . import validation
from .classification import pipeline
from .classification.examples import labels_for, read_examples
from .classification.placement import SparseCoefficients
from .classification.state import ClassFit
from .compat import parts
from .core.arrays import FloatArray, Sensors
from .errors import AccuracyWarning, SavingWarning, warn
from .observations import Observations
from .optimizers import Constraints
from .space import places
from .storage import model_file
from .typing import (
    Basis,
    Field,
    Option,
    PathLike,
    PerCell,
    Places,
    Readings,
    Seed,
    Snapshots,
)


def _gives_probabilities(model: SSPOC) -> bool:
    classifier = getattr(model, "classifier_", model.classifier)
    return classifier is None or hasattr(classifier, "predict_proba")


class SSPOC(ClassifierMixin, pysensors.SSPOC):
    """Sparse sensor placement for classification, with probabilities.

    A subclass of ``pysensors.SSPOC``. Sensors go where the classes differ most, against
    what varies within them and against the noise.

    Parameters
    ----------
    basis : basis, optional
        Place on these modes, and count the rest of the snapshots as noise. By default
        the snapshots are taken whole.
    classifier : scikit-learn classifier, optional
        A copy is trained on what the sensors read of the snapshots, with no noise
        added. By default each class is Gaussian, and validation chooses the details.
    n_sensors : int, optional
        By default the fewest, up to 64, that validation finds as good as any number.
    threshold, l1_penalty : float, optional
        Either runs PySensors' own placement, in which ``l1_penalty`` defaults to 0.1.
    noise : float or one value per cell, optional
        The standard deviation of a reading, in the data's units. By default readings
        are as clean as the training data. With several variables, a dict by variable.
    constraints : Constraints, optional
        Where sensors may and must go.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in ascending order.
    classifier_, basis_
        The fitted copies of those that were passed, or None.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> X, y = load_digits(return_X_y=True)
    >>> model = SSPOC(n_sensors=10, noise=1.0).fit(X[:1500], y[:1500])
    >>> model.predict_proba(X[1500:, model.selected_sensors]).shape
    (297, 10)
    """

    n_basis_modes: int | None = None  # What update_n_basis_modes has set.
    refit_ = False
    _state: ClassFit | None = None

    def __init__(
        self,
        basis: Basis | None = None,
        classifier: Option = None,
        n_sensors: int | None = None,
        threshold: float | None = None,
        l1_penalty: float | None = None,
        *,
        noise: PerCell | None = None,
        constraints: Constraints | None = None,
    ) -> None:
        self.basis = basis
        self.classifier = classifier
        self.n_sensors = n_sensors
        self.threshold = threshold
        self.l1_penalty = l1_penalty
        self.noise = noise
        self.constraints = constraints

    @property
    def n_sensors(self) -> int | None:
        """The argument or, where that is None, the number that the fit has chosen."""
        if self._n_sensors is None and self._state is not None:
            return len(self._state.sensors)
        return self._n_sensors

    @n_sensors.setter
    def n_sensors(self, count: int | None) -> None:
        self._n_sensors = count

    # Where do the sensors go?

    def fit(
        self,
        x: Snapshots | None = None,
        y: ArrayLike | None = None,
        quiet: bool = False,
        prefit_basis: bool = False,
        refit: bool = True,
        **optimizer_kws: Option,
    ) -> SSPOC:
        """Place the sensors, and train the classifier on their readings.

        If this fails, the earlier fit stays in force.

        Parameters
        ----------
        x : array-like of shape (n_snapshots, *grid), table, Dataset or dict of those
            The training snapshots, also accepted as ``X``. NaN marks what is missing.
            Keep them in time order, if they have one.
        y : array-like of shape (n_snapshots,)
            Their classes, as numbers or text. Each class needs two snapshots.
        quiet : bool, default False
            Hide the warnings.
        prefit_basis : bool, default False
            Keep the basis as it was last fitted.
        refit : bool, default True
            If false, `predict` takes whole snapshots, and classifies the coefficients
            of their modes as PySensors does.
        **optimizer_kws
            For the solver of PySensors' own placement, which then runs.

        Returns
        -------
        SSPOC
            This model.
        """
        x = validation.required(
            optimizer_kws.pop("X", x), "fit needs training snapshots."
        )
        spec = self._spec(self._n_sensors, self.threshold, quiet)
        with validation.quietly(quiet):
            coefficients = self._coefficients(x, y, prefit_basis, optimizer_kws)
            fit = pipeline.fitted(spec, coefficients)
            self._adopt(fit if refit else pipeline.on_whole_snapshots(fit))
        return self

    def update_sensors(
        self,
        n_sensors: int | None = None,
        threshold: float | None = None,
        xy: tuple[Snapshots, ArrayLike] | None = None,
        quiet: bool = False,
        method: Callable[..., Option] = np.max,
        **method_kws: Option,
    ) -> None:
        """Change the number of sensors, and train the classifier for them.

        If this fails, the earlier fit stays in force.

        Parameters
        ----------
        n_sensors : int, optional
            The new number.
        threshold : float, optional
            Run PySensors' own placement, and keep the sensors whose ``sensor_coef_``
            reaches this. Give it or ``n_sensors``.
        xy : pair of snapshots and classes, optional
            What to train the classifier on, by default the training data. A model that
            was loaded from a file needs it, and places on it too.
        quiet : bool, default False
            Hide the warnings.
        method : callable, default numpy.max
            For PySensors' own placement: what sums up a sensor's coefficients.
        **method_kws
            Keywords for ``method``.
        """
        if self._state is None:  # PySensors refuses, unless its attributes were set.
            super().update_sensors(
                n_sensors, threshold, xy, quiet, method, **method_kws
            )
            return
        if n_sensors is None and threshold is None:
            raise ValueError("At least one of n_sensors or threshold must be passed.")
        # A threshold that was passed before keeps PySensors' placement in force.
        kept = self.threshold if threshold is None else threshold
        is_usual = method is np.max and not method_kws
        selection = (
            {} if is_usual and kept is None else {"method": method, **method_kws}
        )
        spec = replace(self._spec(n_sensors, threshold, quiet), selection=selection)
        with validation.quietly(quiet):
            earlier, others = self._state.coefficients, None
            if earlier is None and xy is not None:
                earlier = self._coefficients(*xy, False, {})
            elif xy is not None:
                others = read_examples(*xy)
            fit = pipeline.fitted(spec, earlier or self._training_data(), others)
            if xy is None and not self.refit_:
                fit = pipeline.on_whole_snapshots(fit)
        self._adopt(fit)
        self.n_sensors, self.threshold = n_sensors, kept

    def update_n_basis_modes(
        self, n_basis_modes: int, xy: tuple[Snapshots, ArrayLike], **fit_kws: Option
    ) -> None:
        """Fit again on so many modes, of the basis or else of `POD`.

        Parameters
        ----------
        n_basis_modes : int
            The new number of modes.
        xy : pair of snapshots and classes
            The training data.
        **fit_kws
            For `fit`.
        """
        count = validation.positive_integer(n_basis_modes, "n_basis_modes")
        modes = getattr(self.basis, "basis_matrix_", np.empty((0, 0)))
        earlier, self.n_basis_modes = self.n_basis_modes, count
        try:
            self.fit(xy[0], xy[1], prefit_basis=count <= modes.shape[1], **fit_kws)
        except BaseException:
            self.n_basis_modes = earlier
            raise

    def sensor_table(self, sensors: Places | None = None) -> pd.DataFrame:
        """Say where each sensor is.

        Parameters
        ----------
        sensors : indices, labels or mask, optional
            By default the selected sensors.

        Returns
        -------
        DataFrame with one row per sensor
            Its index under ``sensor``, then its labels or its position on the grid.
        """
        sites = self._fit.network.sites
        return sites.table(sites.valid[self._sensors(sensors)])

    # Which class is it?

    def observe(
        self,
        X: Snapshots,
        sensors: Places | None = None,
        *,
        noisy: bool = False,
        random_state: Seed = None,
    ) -> Field:
        """What the sensors read of some snapshots, in a form that `predict` takes.

        Parameters
        ----------
        X, sensors, noisy, random_state
            As for `SSPOR.observe`.

        Returns
        -------
        shape (n_snapshots, n_readings) or (n_readings,)
            By sensor, and then by variable. It is labelled if the training data was.
        """
        fit, placed = self._fit, self._sensors(sensors)
        values, labels = fit.read(X, placed)
        if noisy:
            candidates = fit.network.candidates
            noise = candidates.noise[candidates.rows(placed)]
            values = validation.generator(random_state).normal(values, noise)
        return fit.layout.labels.wrap_readings(
            values if labels else values[0], labels, fit.network.describe(placed)
        )

    def predict(self, x: Readings) -> Option:
        """Name the likeliest class.

        Parameters
        ----------
        x : array-like of shape (n_sensors,) or (n_snapshots, n_sensors)
            The readings, in the order of the sensors unless they carry labels. NaN
            means that a sensor is down. Whole snapshots are read at the sensors, unless
            their shape could also be that of readings.

        Returns
        -------
        a label, or ndarray of shape (n_snapshots,)
            One of ``classes_`` for each snapshot.
        """
        if self._state is None:  # PySensors refuses, unless its attributes were set.
            return super().predict(x)
        readings, labels = self._readings(x)
        found = self._state.predicted(readings)
        return found if labels else found[0]

    @available_if(_gives_probabilities)
    def predict_proba(self, x: Readings) -> FloatArray:
        """The probability of each class, if they are as common as in training.

        Parameters
        ----------
        x
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_classes,) or (n_snapshots, n_classes)
            In the order of ``classes_``.
        """
        readings, labels = self._readings(x)
        found = self._fit.probabilities(readings)
        return found if labels else found[0]

    def score(
        self, x: Readings, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """The share of the snapshots whose class is named rightly.

        Parameters
        ----------
        x
            As for `predict`. No noise is added: for that, pass what `observe` gives.
        y : array-like of shape (n_snapshots,)
            The true classes.
        sample_weight : array-like of shape (n_snapshots,), optional
            How much each snapshot counts.

        Returns
        -------
        float
            From 0 to 1.
        """
        readings, labels = self._readings(x)
        truth = labels_for(y, labels[0]) if labels else np.atleast_1d(y)
        found = self._fit.predicted(readings)
        return float(accuracy_score(truth, found, sample_weight=sample_weight))

    # What the fit found.

    def save(self, path: PathLike) -> None:
        """Write the fitted model to one file, without the training data or any code.

        The default classifier takes the place of any other, with a warning.

        Parameters
        ----------
        path : path-like
            The file, usually a ``.npz``. `load` reads it back.
        """
        if (classifier := self._fit.classifier) is not None:
            warn(
                SavingWarning,
                f"The code of {type(classifier).__name__} is not saved. The loaded "
                "model will have the default classifier, and may answer otherwise.",
            )
        arguments = self.get_params(deep=False) | {"classifier": None}
        model_file.write_classes(path, arguments, self.n_basis_modes, self._fit)

    @cached_property
    def sensor_coef_(self) -> FloatArray:
        """PySensors' own, (n_cells,) or (n_cells, n_classes), worked out when asked."""
        coefficients = self._stock_model().sensor_coef_
        return self._fit.layout.expand(coefficients.T, fill=0).T.copy()

    @cached_property
    def basis_matrix_inverse_(self) -> FloatArray:
        """PySensors' own, (n_modes, n_cells), worked out when asked."""
        inverse = self._stock_model().basis_matrix_inverse_
        return self._fit.layout.expand(inverse, fill=0).copy()

    @property
    def _fit(self) -> ClassFit:
        if self._state is None:
            raise NotFittedError("This SSPOC is not fitted yet. Call fit(X, y) first.")
        return self._state

    def _adopt(self, fit: ClassFit) -> None:
        """Take a fit, and show it in the attributes that users read."""
        for name in "sensor_coef_", "basis_matrix_inverse_":
            self.__dict__.pop(name, None)
        self._state = fit
        self.sparse_sensors_ = fit.network.sites.valid[fit.sensors]
        self.classes_, self.n_features_in_ = fit.names.copy(), fit.layout.size
        self.classifier_, self.refit_ = fit.classifier, fit.projection is None
        self.basis_ = fit.coefficients and fit.coefficients.examples.basis

    def _training_data(self) -> SparseCoefficients:
        if self._fit.coefficients is None:
            raise NotFittedError(
                "A file holds no training data, so this model needs it again. Pass "
                "xy=(X, y) to update_sensors, or call fit."
            )
        return self._fit.coefficients

    def _stock_model(self) -> pysensors.SSPOC:
        return self._training_data().model()

    def _sensors(self, given: Places | None) -> Sensors:
        fit = self._fit
        return (
            fit.sensors if given is None else places.sensors(fit.network.sites, given)
        )

    def _readings(self, x: Readings) -> tuple[FloatArray, list[pd.Index]]:
        if isinstance(x, Observations):
            raise ValueError(
                "A classifier needs fixed sensors, and takes no Observations."
            )
        if not len(self._fit.sensors) and self.refit_:
            warn(
                AccuracyWarning,
                "SSPOC model has no selected sensors, so it names the commonest class. "
                "Raise n_sensors or lower threshold with update_sensors.",
            )
        return self._fit.readings(x)

    def _spec(
        self, count: int | None, threshold: float | None, quiet: bool
    ) -> pipeline.ClassSpec:
        return pipeline.ClassSpec(
            self.classifier,
            count,
            threshold,
            self.l1_penalty,
            self.noise,
            self.constraints,
            quiet,
        )

    def _coefficients(
        self, x: Snapshots, y: Any, prefit_basis: bool, keywords: dict[str, Option]
    ) -> SparseCoefficients:
        basis = self.basis
        if prefit_basis and not hasattr(basis, "basis_matrix_"):
            basis = getattr(self, "basis_", None)
        if prefit_basis and basis is None and (self.basis or self._state is None):
            raise NotFittedError("prefit_basis=True, but the basis is not fitted yet.")
        n_modes, is_fitted = self.n_basis_modes, prefit_basis and basis is not None
        examples = read_examples(x, y, basis, n_modes, is_fitted)
        classifier = clone(self.classifier, safe=False)
        return SparseCoefficients(
            examples, classifier, self.l1_penalty, n_modes, keywords
        )

    # scikit-learn's protocol.

    def get_params(self, deep: bool = True) -> dict[str, Option]:
        """The constructor's arguments, as they were given.

        Parameters
        ----------
        deep : bool, default True
            Add those of the parts, under names such as ``classifier__C``.

        Returns
        -------
        dict
            The values by name.
        """
        return super().get_params(deep) | {"n_sensors": self._n_sensors}

    # PySensors calls the data x, which scikit-learn would take for metadata.
    __metadata_request__fit: ClassVar = {"x": UNUSED}
    __metadata_request__predict = __metadata_request__score = __metadata_request__fit
    __metadata_request__predict_proba = __metadata_request__fit

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return self._state is not None

    def __sklearn_clone__(self) -> SSPOC:
        params = self.get_params(deep=False)
        params = {name: parts.fresh(value) for name, value in params.items()}
        model = type(self)(
            **params | {"classifier": clone(self.classifier, safe=False)}
        )
        if self.n_basis_modes is not None:  # The next fit would keep so many.
            model.n_basis_modes = self.n_basis_modes
        return model
