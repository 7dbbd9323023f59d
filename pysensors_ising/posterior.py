"""The field given some readings: one conditioning, and every question about it."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from . import validation
from .core.arrays import FloatArray
from .core.functional import Functional
from .core.infer.conformal import normal_width
from .core.infer.persistent_errors import PersistentErrors
from .data.cf_coordinates import with_time_attrs
from .data.complex_values import paired
from .errors import AccuracyWarning, warn
from .fitting.state import Fit
from .model.mode_priors import variance_left_to_residual
from .monitoring.findings import Report, findings_table
from .network.weights import sum_weights
from .reconstruction.conditioner import Estimate
from .results.averages import by_period, warn_if_partial
from .results.datasets import as_dataset
from .results.exceedance import exceedance
from .time.averaging import Periods
from .typing import Field, PerCell, Readings, Seed

if TYPE_CHECKING:
    from xarray import Dataset

MOST_COVARIANCE_ENTRIES = 250_000_000


class Posterior:
    """The field given some readings. `SSPOR.posterior` makes one.

    Each answer is worked out when it is first asked for. Fields come in the shape, the
    units and the labels of the training data. A later change of the model, or of the
    readings' array, does not reach it.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    estimate : Estimate
        The posterior in the model's units.
    checked : Report, optional
        What the checks found in the readings.
    readings : array-like, optional
        The readings as they were given, for the units and the calendar of their times.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from pysensors_ising import SSPOR
    >>> X = load_digits().data
    >>> model = SSPOR(n_sensors=10, noise=0.5).fit(X[:1500])
    >>> posterior = model.posterior(X[1500:, model.selected_sensors])
    >>> ink, std = posterior.weighted_sum(np.ones(64))
    >>> posterior.mean.shape, ink.shape
    ((297, 64), (297,))
    """

    def __init__(
        self,
        fit: Fit,
        estimate: Estimate,
        checked: Report | None = None,
        readings: Readings | None = None,
    ) -> None:
        self._fit, self._estimate, self._batch = fit, estimate, estimate.batch
        self._checked, self._readings = checked, readings

    @cached_property
    def mean(self) -> Field:
        """The estimate of the field, of shape (*grid) or (n_snapshots, *grid)."""
        return self._as_field(self._fit.mean_of(self._estimate))

    @cached_property
    def std(self) -> Field:
        """The standard deviation of its error, in the same shape and units."""
        mean, std = self._fit.moments_of(self._estimate)
        if "mean" not in vars(self):  # It came with the deviations.
            self.mean = self._as_field(mean)
        std = self._fit.layout.restore_deviations(std, self._batch.labels)
        return with_time_attrs(std, self._readings)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """What the checks found in the readings, as `SSPOR.findings` lists it."""
        return findings_table(self._fit.problem.network, self._checked)

    def interval(self, level: float = 0.95) -> tuple[Field, Field]:
        """Bounds that hold each value of the field with a given probability.

        Parameters
        ----------
        level : float, default 0.95
            The probability, strictly between 0 and 1.

        Returns
        -------
        low, high : the shape of `mean`
            The bounds, which are lopsided under a transformation.
        """
        level, calibration = validation.share(level, "level"), self._fit.calibration
        width = calibration.width(level) if calibration else normal_width(level)
        mean, std = self._estimate.moments
        return self._restored(mean - width * std), self._restored(mean + width * std)

    def sample(self, n_samples: int = 1, random_state: Seed = None) -> Field:
        """Draw random fields that agree with the readings.

        If those have times, or under `Kalman`, the errors persist as in `average`.
        Otherwise each snapshot is drawn on its own. The extremes of samples are not
        those of the real field. For a peak, use the model's ``quantities``.

        Parameters
        ----------
        n_samples : int, default 1
            How many fields to draw for each snapshot.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        shape (n_samples, *grid) or (n_samples, n_snapshots, *grid)
            The fields.
        """
        fit, batch = self._fit, self._batch
        count = validation.positive_integer(n_samples, "n_samples")
        rng = validation.generator(random_state)
        draw = partial(self._estimate.draw_errors, count, rng)
        has_times = fit.timing.spacing.are_times(batch.times)
        is_in_time = fit.reconstruction.is_dynamic or has_times
        if is_in_time and fit.statistics.persistence and len(batch.values) > 1:
            errors = self._errors_in_time.drawn(draw, rng)
        else:
            errors = draw()
        samples = errors * fit.widening + self._estimate.mean()
        return self._restored(samples, pd.RangeIndex(count, name="sample"))

    def exceedance(self, threshold: PerCell) -> Field:
        """The probability that each value of the field lies above a threshold.

        Parameters
        ----------
        threshold : float, one value per cell, or a dict of those by variable
            In the data's units. A variable or a place that has none gets NaN.

        Returns
        -------
        the shape of `mean`
            From 0 to 1. For skewed values, fit with a ``transformation``.
        """
        self._refuse_complex("An exceedance")
        found = exceedance(self._fit, self._estimate, threshold)
        return with_time_attrs(found, self._readings)

    def average(self, period: str | int) -> tuple[Field, Field]:
        """The mean field over each period, such as a month or a year.

        Errors persist, so a mean keeps far more of them than if they were independent.
        How much was measured on the training data.

        Parameters
        ----------
        period : str or int
            A pandas frequency such as "MS" or "YS", or a count of snapshots.

        Returns
        -------
        mean, std : shape (n_periods, *grid)
            The means and the deviations of their errors. A period that lacks some
            snapshots gets a warning, and the mean of the others. Their share is
            ``covered``: a coordinate, or in a DataFrame's ``attrs``.
        """
        fit, batch = self._fit, self._batch
        self._refuse_complex("A mean over time")
        if not len(batch.values):
            raise ValueError("The readings hold no snapshot to average.")
        periods = Periods.of(batch.times_or_count, period, fit.timing.spacing)
        if fit.statistics.persistence is None:
            warn(
                AccuracyWarning,
                "This model has not measured how long its errors last, so they are "
                "taken to last for good, and the error bars are too wide. Fit it on "
                "ten snapshots or more, with a residual.",
            )
        fields, std = fit.moments_of(self._estimate)
        means = [fields[rows].mean(axis=0) for rows in periods.rows]
        stds = [self._errors_in_time.std_of_mean(rows, std) for rows in periods.rows]
        warn_if_partial(periods)
        restored = partial(by_period, fit.layout, periods=periods)
        return restored(means), restored(stds)

    def weighted_sum(self, weights: PerCell) -> tuple[Field, Field]:
        """A sum over the field, such as a regional mean, with no need to refit.

        Parameters
        ----------
        weights : float, one value per cell, or a dict of those by variable
            Of either sign. Masked cells have none, nor do variables that are left out.

        Returns
        -------
        value, std : float, or shape (n_snapshots,)
            The weights times `mean`, and the deviation of the error, which allows for
            the errors that places share. They are Series if the snapshots have labels.
        """
        self._refuse_complex("A weighted sum")
        matrix = csr_array(sum_weights(self._fit.layout, weights, "weights")[None])
        value, std = self._sums(matrix, self._fit.field.sums(matrix))
        labels = self._batch.labels
        if not labels:
            return value.item(), std.item()
        if validation.is_count(labels[0]):
            return value[:, 0], std[:, 0]
        return pd.Series(value[:, 0], labels[0]), pd.Series(std[:, 0], labels[0])

    def quantities(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Estimate the model's ``quantities``, such as a lift or a peak.

        One that was given by weights is their `weighted_sum`. A function was worked out
        for every training snapshot, so its error bar holds where that of a peak taken
        from `mean` or `sample` would not. The ``parameters`` of the fit follow them.

        Returns
        -------
        values, stds : DataFrame of shape (n_snapshots, n_quantities)
            The estimates and the standard deviations of their errors, each in its
            quantity's units. A lone snapshot has one row.
        """
        field = self._fit.field
        quantities = field.defined_quantities()
        regression = quantities.appended
        functional = field.quantities_under(self._estimate.linear.method.field)
        value, std = self._of(functional, regression.units[:, None] * regression.timed)
        sums = np.array([value, std])
        if quantities.is_sum.any() and not self._is_linear:
            sums = np.array(self._sums(quantities.weights, functional))

        if not field.are_functions:
            std *= regression.optimism(len(self._batch.rows), field.modes.count)
        regressed = quantities.chain.inverse_moments(value, std)
        return quantities.tables(
            np.where(quantities.is_sum, sums, regressed), self._batch.times
        )

    def coefficients(
        self, return_cov: bool = False
    ) -> FloatArray | tuple[FloatArray, FloatArray]:
        """Estimate the coefficients a of the modes, as the reconstruction does.

        The field is ``mean_ + basis_matrix_ @ a``, but for the residual where sensors
        read it, and for any discrepancy. Under ``RegularizedBayes(residual=False)``
        this is the paper's formula.
        `LeastSquares` on snapshots has no mean, as in PySensors: its field is
        ``basis_matrix_ @ a``, and with all sensors down a is the mean's own.

        Parameters
        ----------
        return_cov : bool, default False
            Also return the covariance of the estimate's error.

        Returns
        -------
        a : ndarray of shape (n_modes,) or (n_snapshots, n_modes)
            One for each column of ``basis_matrix_``.
        covariance : ndarray of shape (n_modes, n_modes) or (n_snapshots, ...)
            Only if ``return_cov`` is true. It is widened as the error bars are.
        """
        fit, count, r = self._fit, len(self._batch.values), self._fit.problem.n_modes
        if return_cov and count * r**2 > MOST_COVARIANCE_ENTRIES:
            raise ValueError(
                f"The covariances of {r:,} coefficients in {count:,} snapshots "
                "would take over 2 GB. Pass at most "
                f"{MOST_COVARIANCE_ENTRIES // r**2:,} snapshots at a time."
            )
        means, covariances = self._estimate.coefficients(return_cov)
        rows = slice(None) if self._batch.labels else 0
        means = means[rows, :r]  # The modes are the first block.
        if fit.field.is_complex:
            means = paired(means)
        if covariances is None:
            return means
        covariances = covariances[:, :r, :r]
        covariances += variance_left_to_residual(
            fit.problem.mode_prior, fit.field.basis, fit.field.residual
        )
        covariances *= fit.widening**2
        if fit.field.is_complex:
            covariances = paired(covariances[:, ::2]).conj()
        return means, covariances[rows]

    def to_dataset(self) -> Dataset:
        """The field and its error bars, as one Dataset that can be saved.

        Returns
        -------
        xarray.Dataset
            As `SSPOR.predict_dataset` gives it.
        """
        self._refuse_complex("A Dataset")
        parts = [*self._mean_and_std()]
        if not self._fit.field.preprocessing.is_affine:
            parts += self.interval()
        return as_dataset(
            parts,
            self._fit.layout.labels,
            self._batch.labels,
            self._readings,
            self._fit.timing.spacing,
        )

    def _refuse_complex(self, answer: str) -> None:
        if self._fit.field.is_complex:
            raise ValueError(f"{answer} needs a real field, but this one is complex.")

    def _mean_and_std(self) -> tuple[Field, Field]:
        """Both, from one pass over the readings."""
        std = self.std
        return self.mean, std

    @property
    def _is_linear(self) -> bool:
        """Whether the estimate can take a sum of the user's values as it is."""
        return (
            self._fit.field.preprocessing.is_affine and self._estimate.knows_covariance
        )

    def _sums(
        self, weights: csr_array, functional: Functional
    ) -> tuple[FloatArray, FloatArray]:
        """The values and deviations (m, k) of sums with these weights (k, n)."""
        if self._is_linear:
            return self._of(functional)
        mean, std = self._fit.moments_of(self._estimate)
        return mean @ weights.T, self._estimate.std_of_sums(weights, std)

    def _of(
        self, functional: Functional, timed: FloatArray | float = 0.0
    ) -> tuple[FloatArray, FloatArray]:
        """Those of any functionals, with what their times tell."""
        mean, std = self._estimate.of(functional)
        mean += self._fit.field.known_at(self._batch.times, functional, timed)
        return mean, std * self._fit.widening

    @cached_property
    def _errors_in_time(self) -> PersistentErrors:
        fit, batch = self._fit, self._batch
        in_steps = fit.timing.spacing.in_steps(batch.times_or_count)
        linear, std = self._estimate.linear, self._estimate.moments[1]
        return PersistentErrors.of(
            linear, batch.values, std, in_steps, fit.statistics.persistence
        )

    def _as_field(self, values: FloatArray) -> Field:
        restored = self._fit.layout.restore(values, self._batch.labels)
        return with_time_attrs(restored, self._readings)

    def _restored(self, values: FloatArray, *first_axes: pd.Index) -> Field:
        """The model's values, samples or quantiles as the user's."""
        values = self._fit.field.preprocessing.inverse(values, self._batch.times)
        return self._fit.layout.restore(values, [*first_axes, *self._batch.labels])
