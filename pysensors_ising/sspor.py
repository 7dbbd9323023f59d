"""The front door. A method checks its arguments, calls down, and wraps the result."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
import pysensors
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED

from . import validation
from .basis import POD
from .classification.state import ClassFit
from .compat import parts
from .core.arrays import FloatArray, IntArray
from .core.infer.checks.outlier_tests import OutlierState
from .core.infer.moving.checks import tested
from .core.place.sizing import fewest_sensors
from .data.cf_coordinates import with_time_attrs
from .data.complex_values import as_complex_modes, is_complex
from .data.variables import VariableLabels
from .discrepancy import Discrepancy, FittedDiscrepancy
from .fitting import advice, filling, given_modes, pipeline, planning, refits, scoring
from .fitting.discrepancy import described, learnt_from_log
from .fitting.observed import Observed
from .fitting.spec import FitSpec
from .fitting.state import Fit
from .landscape import Landscape
from .model import batch as batches
from .model.batch import Batch
from .monitoring import checks
from .monitoring.findings import findings_table
from .monitoring.observed import CheckedObservations, sound_readings
from .monitoring.tracking import TrackerState
from .observations import Observations
from .optimizers import RiskGreedy
from .posterior import Posterior
from .preprocessing.sample import PreprocessingOptions
from .probes import Probes
from .reconstruction import Reconstruction, RegularizedBayes
from .reconstruction.conditioner import Conditioner
from .space import places
from .sspoc import SSPOC
from .storage import model_file
from .tracker import Tracker
from .typing import (
    Basis,
    Counts,
    Cycles,
    Field,
    Option,
    Parameters,
    PathLike,
    PerCell,
    Places,
    Prior,
    Quantities,
    Readings,
    Saved,
    Seed,
    SensorOptimizer,
    Snapshots,
    Transformations,
)

if TYPE_CHECKING:
    from xarray import Dataset

__all__ = ["SSPOR", "load"]

PARTS = {"basis": POD, "optimizer": RiskGreedy, "reconstruction": RegularizedBayes}
SOURCES = ["noise", "unobserved", "residual"]


class SSPOR(pysensors.SSPOR):
    """Sparse sensor placement, field reconstruction and error bars.

    A subclass of ``pysensors.SSPOR`` that takes all its bases and optimizers. Fields
    come back in the shape, the units and the labels of the training data, with NaN at
    masked cells. `pysensors_ising.typing` says which forms each argument can take.

    Parameters
    ----------
    basis : basis, default POD()
        The modes that fields are made of.
    optimizer : optimizer, default RiskGreedy()
        What places the sensors.
    n_sensors : int, optional
        By default the optimizer's count, or else all measured locations.
    reconstruction : RegularizedBayes, Kalman, KernelDecoder or LeastSquares
        What turns readings into a field, by default ``RegularizedBayes()``.
    noise : float or one value per cell, optional
        The standard deviation of a reading, in the data's units. By default the
        optimizer's, or else readings as clean as the training data. With several
        variables, a dict by variable. One entry serves all of a vector's components.
        An optimizer's own noise overrides this one, for placement only.
    probes : Probes or list of Probes, optional
        The kinds of sensor. By default one for each cell, which reads all variables.
    budget : float, optional
        The most that the sensors' prices may sum to. ``n_sensors`` is then a second
        limit, and fewer may be placed.
    standardize : {"variable", "location", None}, default "variable"
        Measure each of several variables, or each cell, by its own deviation, so that
        units change nothing. Errors that are one number are then in those deviations.
    quantities : dict, optional
        Numbers to estimate beside the field, by name. Each is given by weights on the
        grid, or by a function of one snapshot. See `predict_quantities`.
    cycles : "auto" or list, optional
        Let the mean follow "year", "week", "day", or periods in the times' own units,
        such as "12h25min". "auto" tries the three. Validation keeps what helps, and the
        model is then that of the anomalies. Snapshots and readings need their times.
    transformation : {"log", "sqrt", "censored", "auto", "none"} or dict, optional
        For skewed values that cannot be negative, perhaps by variable. The model is
        Gaussian in the transformed values, and all results are in the data's own units.
        "censored" is for values that are often zero, such as rain. "auto" chooses. By
        default there is none, with a warning if one would help.
    unmeasured : table of coordinates, optional
        Places where no station ever stood, with labels if wanted. They follow the
        stations in every result, and can get sensors. Their values are kriged, and
        their error bars hold the error of that. The stations need coordinates. A 2-D
        DataArray of booleans stands for its true cells.
    discrepancy : Discrepancy, optional
        How reality may differ from the snapshots, as a plant does from its simulations.
        The data needs coordinates. See also `fit_discrepancy`.

    Notes
    -----
    **Cycles.** The year has up to 12 harmonics, the day 48, and another period 24. The
    day may change with the season, and the week gives the weekend or each weekday a day
    of its own. A model's calendar, such as ``360_day``, has its own year. A monthly
    time stands for its month, whichever day it names.

    - Snapshots without times, and `fit_modes`, are refused. Readings without times get
      one warning, and each stands alone. In a tracker with `Kalman`, they follow the
      last time. Name an index of numeric times, or make it floats: bare integers count
      as times only if training's were such.
    - For times with a zone, validation chooses between the clock on the wall and days
      of 24 hours. Readings may be in any zone, but need one.
    - A warning comes for a named cycle that the record is too short for, and for a time
      of day or a weekday that training never had. So it does for a station with one
      season only, whose error bars are then wide all year.

    **Transformations.** No field is negative. A negative training value is an error,
    except that "auto" leaves such a variable as it is. A choice that validates a tenth
    worse than none gets a warning.

    - From 1.5 times the largest training value on, a logarithm goes on as a straight
      line. With many zeros and only a dozen snapshots, "log" can still give six times
      that value.
    - Under "censored", a reading within twice its noise of zero may be a zero, unless
      another in its snapshot is exactly 0. It needs the snapshots in memory, so on Dask
      it is refused, and "auto" chooses among the others.
    - With noisy or censored readings, each snapshot has its own gain, at about p³
      operations, and a filter never settles. `LeastSquares`, a reconstruction of your
      own and the checks take the noise of a typical value.
    - `basis_matrix_`, `coefficients` and the energies are those of the transformed
      values, scaled to about your units. A probe between locations interpolates those.
      Sums by `Probes.from_matrix`, and `fit_modes`, are refused.
    - A quantity that is never negative gets the power that makes it most linear in the
      modes. It has an error bar, but for a plain mean, averaging `predict` can err a
      third less.

    **Unmeasured places** take 4 to 5,000 stations, 100,000 places, and 50 million pairs
    of both. Grids, meshes and `fit_modes` are refused, and so is a place over half the
    network's extent from any station. Whole snapshots may leave the places out, but
    maps of noise, weights or thresholds may not. Quantities are worked out on the
    stations alone.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> X = load_digits().data
    >>> model = SSPOR(n_sensors=10, noise=0.5).fit(X[:1500])
    >>> field, std = model.predict(X[1500:, model.selected_sensors], return_std=True)
    >>> field.shape
    (297, 64)
    """

    #: What `update_n_basis_modes` has set. The modes in use are in `basis_matrix_`.
    n_basis_modes: int | None = None
    _state: Fit | None = None

    def __init__(
        self,
        basis: Basis | None = None,
        optimizer: SensorOptimizer | None = None,
        n_sensors: int | None = None,
        *,
        reconstruction: Reconstruction | None = None,
        noise: PerCell | None = None,
        probes: Probes | Sequence[Probes] | None = None,
        budget: float | None = None,
        standardize: str | None = "variable",
        quantities: Quantities | None = None,
        cycles: Cycles | None = None,
        transformation: Transformations | None = None,
        unmeasured: Places | None = None,
        discrepancy: Discrepancy | None = None,
    ) -> None:
        if n_sensors is not None:
            validation.positive_integer(n_sensors, "n_sensors")
        self.basis = POD() if basis is None else basis
        self.optimizer = RiskGreedy() if optimizer is None else optimizer
        self.reconstruction = reconstruction or RegularizedBayes()
        self.n_sensors, self.noise = n_sensors, noise
        self.probes, self.budget, self.standardize = probes, budget, standardize
        self.quantities, self.cycles = quantities, cycles
        self.transformation, self.unmeasured = transformation, unmeasured
        self.discrepancy = discrepancy
        given = {
            "basis": basis,
            "optimizer": optimizer,
            "reconstruction": reconstruction,
        }
        self._supplied = {k: getattr(self, k) for k in given if given[k] is None}

    # Where do the sensors go?

    def fit(
        self,
        x: Snapshots | None = None,
        y: object = None,
        prefit_basis: bool = False,
        seed: Seed = None,
        *,
        quiet: bool = False,
        snapshot_dim: Hashable | Sequence[Hashable] | None = None,
        parameters: Parameters | None = None,
        **optimizer_kws: Option,
    ) -> SSPOR:
        """Learn the field's statistics and place the sensors.

        If this fails, the earlier fit stays in force.

        Parameters
        ----------
        x : array-like of shape (n_snapshots, *grid), table, Dataset or dict of those
            The training snapshots, also accepted as ``X``. NaN marks what is missing.
            Keep them in time order, and do not centre them.
        y : ignored
            For scikit-learn. True means ``quiet``, which PySensors has in this place.
        prefit_basis : bool, default False
            Keep the basis as it was last fitted.
        seed : int, optional
            For the random tail of a stock optimizer's ranking, and for an optimizer
            that has no ``random_state`` of its own.
        quiet : bool, default False
            Hide the warnings about the data and the basis.
        snapshot_dim : str or list of str, optional
            The dimensions that count the snapshots, if not the time and any runs.
        parameters : table, dict, or names of the snapshots' coordinates, optional
            What each snapshot or run was made with, such as its power. They come out
            of `predict_quantities`, and can be the optimizer's ``target``. Rows go by
            their labels if the snapshots have some too, and else by their order.
        **optimizer_kws
            For the optimizer: the keywords of ``GQR.fit``.

        Returns
        -------
        SSPOR
            This model.

        Notes
        -----
        Any real dtype, memory order and byte order works, and results are in float64.
        Those of a polars or Arrow table are plain arrays. Plain runs of equal length
        look like snapshots, so a list of them gets a warning. A column of timestamps is
        masked, so that the other columns keep their numbers.

        These get an error that names the cause and the place: infinities, undecoded
        fill values (from 10³⁰, or from 10¹⁹ among values a million times smaller),
        complex or text data, a single snapshot, and data that never varies. What a
        DataArray or an open NetCDF variable declares missing is missing.

        A warning names compass directions, whose sine and cosine you should give as two
        variables, and a run with over 90% of the variance. From 100 snapshots on, it
        names the value that lies farthest from what its snapshot predicts, if that is
        wild. The value is kept. Groups of records that never overlap get a warning too.

        An empty snapshot is dropped. So are rows that hold only a few locations, as a
        plant's log among solver runs, unless some record needs them or they vary far
        more than the rest. Over 2,000 short records, as under clouds, are gaps like any
        other. Snapshots that repeat, as after filling forward, count once. Where there
        are gaps, more snapshots than locations or over 1,500 of both, the repeats are
        dropped, and `Kalman` then learns no dynamics.
        """
        x = validation.required(
            optimizer_kws.pop("X", x), "fit needs training snapshots."
        )
        spec = self._spec(self.n_basis_modes, optimizer_kws, seed)
        spec = replace(spec, parameters=parameters)
        if prefit_basis:
            spec = spec.keeping_basis(self._state)
        self._state = pipeline.fitted(spec, x, snapshot_dim, quiet or y is True)
        return self

    def fit_modes(
        self,
        modes: Snapshots,
        amplitudes: ArrayLike | None = None,
        *,
        mean: PerCell | None = None,
    ) -> SSPOR:
        """Place the sensors from mode shapes, with no snapshots.

        The field is ``mean`` plus a sum of the modes, all of which are kept. Error bars
        leave out whatever else it holds. If this fails, the earlier fit stays in force.

        Parameters
        ----------
        modes : array-like of shape (n_modes, *grid), table, Dataset or dict of those
            The shapes, which need not be orthogonal. NaN in all of them masks a cell.
            They may be complex, and so may the readings of any shapes. Amplitudes,
            noise and error bars are then those of the real and the imaginary part each.
        amplitudes : float or array of shape (n_modes,), default 1
            The standard deviation of each mode's coefficient. Readings that are far
            larger get a warning.
        mean : float or one value per cell, default 0
            The field when every coefficient is zero.

        Returns
        -------
        SSPOR
            This model.

        Examples
        --------
        >>> x = np.linspace(0, 1, 101)
        >>> shapes = np.sin(np.pi * np.outer([1, 2, 3], x))
        >>> model = SSPOR(n_sensors=3).fit_modes(shapes)
        >>> field = np.array([2.0, 1.0, 0.5]) @ shapes
        >>> model.coefficients(field[model.selected_sensors]).round(6)
        array([2. , 1. , 0.5])
        """
        spec = self._spec(None, {})
        self._state = given_modes.fitted_on_modes(spec, modes, amplitudes, mean)
        self.n_basis_modes = None
        return self

    def fit_discrepancy(
        self, readings: Readings, *, sensors: Places | None = None
    ) -> SSPOR:
        """Learn how reality differs from the snapshots, from a log of real readings.

        Later answers include that difference, and what is not known of it. Unless a
        ``discrepancy`` was stated, its size and length are the likeliest, and it may
        come to nothing. The sensors stay. A second log replaces the first, and a new
        `fit` forgets it. If this fails, the model is as it was.

        Parameters
        ----------
        readings : array-like of shape (n_snapshots, n_sensors)
            As for `posterior`, in time order. The more of the snapshots' states they
            cover, the more they tell. Plain faults are dropped with a warning.
        sensors : indices, labels or mask, optional
            The sensors that were read, if not the selected ones.

        Returns
        -------
        SSPOR
            This model. What it has learnt is in `discrepancy_`.

        Notes
        -----
        The discrepancies of two variables are independent, so one that no sensor reads
        learns nothing. Levels that share a latitude and a longitude share one
        difference. `Kalman` takes the plant to move as its training data does, where
        that shows any dynamics. A loaded model needs its quantities' functions again.

        Data without coordinates, least squares, complex fields,
        ``transformation="censored"`` and over 2,000 readings a snapshot are refused.
        """
        batch = self._fit.batch(readings, self._fit.sensors(sensors))
        self._state = learnt_from_log(self._fit, batch, self.quantities or {})
        return self

    def get_selected_sensors(self) -> IntArray:
        """The selected sensors, best first.

        Returns
        -------
        ndarray of shape (n_sensors,)
            Indices into the grid flattened in C order.
        """
        return self._fit.problem.indices(self._fit.sensors())

    def get_all_sensors(self) -> IntArray:
        """Every place where a sensor could go, the selected ones first.

        Returns
        -------
        ndarray of shape (n_locations,)
            Indices into the grid flattened in C order. Masked cells are left out.
        """
        return self._fit.problem.indices(self._fit.placement.order)

    @property
    def selected_sensors(self) -> IntArray:
        """The indices of the selected sensors, as `get_selected_sensors` gives them."""
        return self.get_selected_sensors()

    all_sensors = ranked_sensors_ = property(get_all_sensors)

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
        problem = self._fit.problem
        return problem.sites.table(problem.indices(self._fit.sensors(sensors)))

    def locate(self, where: Places) -> IntArray:
        """Find the sensors at some places.

        Parameters
        ----------
        where : labels, or a table with a column for each coordinate
            A point stands for the nearest candidate, by great circle on latitude and
            longitude. With probes, a column ``kind`` chooses among those there.

        Returns
        -------
        ndarray of shape (n_places,)
            Sensor indices, in the order given.
        """
        return places.cells(self._fit.problem.sites, where, "where")

    def set_number_of_sensors(self, n_sensors: int) -> None:
        """Change the number of sensors, without refitting the basis.

        The greedy ranking continues as far as needed. A refined placement, one with
        quotas to fill, or one on fewer modes than the default basis has, is made anew
        for the new count. A calibration is dropped.

        Parameters
        ----------
        n_sensors : int
            The new number.
        """
        count = validation.positive_integer(n_sensors, "n_sensors")
        self._state, self.n_sensors = refits.with_count(self._fit, count), count

    set_n_sensors = set_number_of_sensors

    def update_n_basis_modes(
        self, n_basis_modes: int, x: Snapshots | None = None, quiet: bool = False
    ) -> None:
        """Keep that many modes, and place the sensors again.

        Parameters
        ----------
        n_basis_modes : int
            The new number of modes.
        x : array-like of shape (n_snapshots, *grid), optional
            The training snapshots, only needed for more modes than the basis has.
        quiet : bool, default False
            Hide the warnings about the data and the basis.
        """
        count = validation.positive_integer(n_basis_modes, "n_basis_modes")
        self._state = refits.refitted(self._state, self._spec(count, {}), x, quiet)
        self.n_basis_modes = count

    # What is the whole field, and how far can it be trusted?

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
        X : array-like of shape (n_snapshots, *grid) or (*grid), Dataset or dict
            Whole fields. A reading that needs a missing value is NaN.
        sensors : indices, labels or mask, optional
            By default the selected sensors.
        noisy : bool, default False
            Add the sensors' noise.
        random_state : int or numpy.random.Generator, optional
            The seed of that noise.

        Returns
        -------
        shape (n_snapshots, n_readings) or (n_readings,)
            By sensor, and then in the order of ``reads``, in the data's units. It is
            labelled if the training data was.
        """
        rng = validation.generator(random_state) if noisy else None
        fit, placed = self._fit, self._fit.sensors(sensors)
        clean = scoring.WholeFields.of(fit, X, "X").read(placed)
        values = batches.as_measured(fit.problem, clean, rng)
        return with_time_attrs(batches.labelled(fit.problem, values, clean), X)

    def reading_table(
        self, y: Readings, *, sensors: Places | None = None
    ) -> pd.DataFrame:
        """Show which sensor each reading is taken for.

        Parameters
        ----------
        y, sensors
            As for `posterior`.

        Returns
        -------
        DataFrame with one row per snapshot
            The values as they were given, in the order of the sensors. The columns are
            labelled by ``sensor``, and by ``variable`` too if there are several.
            `Observations` get a row for each reading, under the time of its step.
        """
        if isinstance(y, Observations):
            return self._observed(y, sensors)[0].table()
        return batches.reading_table(self._fit.problem, y, self._fit.sensors(sensors))

    def posterior(
        self,
        readings: Readings,
        *,
        sensors: Places | None = None,
        outliers: str = "warn",
    ) -> Posterior:
        """Condition on some readings once, and then ask any question about the field.

        Parameters
        ----------
        readings : array-like of shape (n_sensors,) or (n_snapshots, n_sensors)
            In the order of the sensors unless they carry labels. NaN means that a
            sensor is down. With several variables: what `observe` gives, or a Dataset
            or dict by variable. Readings from anywhere come as `Observations`.
        sensors : indices, labels or mask, optional
            The sensors that were read, if not the selected ones.
        outliers : {"warn", "drop", "ignore"}, default "warn"
            What to do about readings that are wild, stuck or in other units. "drop"
            takes them as down.

        Returns
        -------
        Posterior
            Its ``mean`` and ``std``, intervals, samples, sums and means over time.
        """
        if isinstance(readings, Observations):
            return self._given(*self._observed(readings, sensors), outliers)
        model = self._taking(readings)
        return model._conditioned(*model._batch(readings, sensors), outliers, readings)

    def predict(
        self,
        x: Readings | None = None,
        method: str | None = None,
        prior: Prior | None = None,
        noise: PerCell | None = None,
        *,
        sensors: Places | None = None,
        return_std: bool = False,
        outliers: str = "warn",
        **solve_kws: Option,
    ) -> Field | tuple[Field, Field]:
        """Reconstruct the field.

        Parameters
        ----------
        x, sensors, outliers
            As for `posterior`. The readings are also accepted as ``y``.
        method : {None, "unregularized"}
            The model's own reconstruction, or least squares. Either's error bars are
            widened for drift if the model's are.
        prior : "decreasing", "isotropic", float or array of shape (n_modes,), optional
            Used in place of the reconstruction's. Under another prior than its own,
            or with ``method``, `Kalman` treats each snapshot alone.
        noise : float or one value per cell, optional
            Used in place of the model's, in the data's units.
        return_std : bool, default False
            Also return the standard deviation of the error.
        **solve_kws
            For SciPy's ``solve`` or ``lstsq``, in least squares.

        Returns
        -------
        field : shape (*grid) or (n_snapshots, *grid)
            The reconstruction, in the data's units.
        std : the same shape and units
            Only if ``return_std`` is true.
        """
        x = solve_kws.pop("y", x)
        if isinstance(x, Observations):
            if noise is not None:
                raise ValueError(
                    "Observations take their noise as an argument of their own."
                )
            posterior = self._given(
                *self._observed(x, sensors, method, prior), outliers
            )
            return posterior._mean_and_std() if return_std else posterior.mean
        model = self._taking(x)
        fit, x = model._fit, validation.required(x, "predict needs the readings.")
        batch, conditioner = model._batch(x, sensors, method, prior, solve_kws)
        batch = replace(batch, candidates=fit.problem.with_noise(noise))
        posterior = model._conditioned(batch, conditioner, outliers, x)
        if method:
            advice.warn_of_default_basis(fit, len(batch.rows))
            if sensors is None and conditioner.reconstruction is not fit.reconstruction:
                advice.warn_if_ill_conditioned(
                    fit, conditioner.method(batch.candidates)
                )
        return posterior._mean_and_std() if return_std else posterior.mean

    def coefficients(
        self,
        y: Readings,
        *,
        sensors: Places | None = None,
        return_cov: bool = False,
        outliers: str = "warn",
    ) -> FloatArray | tuple[FloatArray, FloatArray]:
        """Estimate the coefficients of the modes, as `Posterior.coefficients` does.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`.
        return_cov : bool, default False
            Also return the covariance of the estimate's error.

        Returns
        -------
        a : ndarray of shape (n_modes,) or (n_snapshots, n_modes)
            One for each column of ``basis_matrix_``.
        covariance : ndarray of shape (n_modes, n_modes) or (n_snapshots, ...)
            Only if ``return_cov`` is true. It is widened as the error bars are.
        """
        posterior = self.posterior(y, sensors=sensors, outliers=outliers)
        return posterior.coefficients(return_cov)

    def predict_dataset(
        self, y: Readings, *, sensors: Places | None = None, outliers: str = "warn"
    ) -> Dataset:
        """Reconstruct the field and its error bars, as one Dataset that can be saved.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`.

        Returns
        -------
        xarray.Dataset
            Each variable under its name, or "field" if it has none, and the standard
            deviation of its error under that name plus "_std". Both are in its units.
            It follows the CF conventions, so times with a zone are in UTC, and a name
            that NetCDF forbids loses the characters at fault. If a variable has the
            name of another's error bars, those end in "_standard_error". Under a
            transformation, "_lower" and "_upper" end its 95% interval.
        """
        return self.posterior(y, sensors=sensors, outliers=outliers).to_dataset()

    def predict_quantities(
        self, y: Readings, *, sensors: Places | None = None, outliers: str = "warn"
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Estimate the ``quantities`` and ``parameters``, as `Posterior` does.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`.

        Returns
        -------
        values, stds : DataFrame of shape (n_snapshots, n_quantities)
            The estimates and the standard deviations of their errors, each in its
            quantity's units. A lone snapshot has one row.

        Notes
        -----
        A quantity's function gets one snapshot in the training data's container and
        units, with NaN where masked and with gaps estimated. It carries that snapshot's
        coordinates, or as a Series its label in ``name``. If it fails or gives no
        finite number, the error names the quantity and the snapshot. After `fit_modes`,
        it gets at least 1,000 random sums of the modes. Under `LeastSquares`, it
        follows the fitted coefficients, and need not equal that of the predicted field.

        Weights for several variables are a dict, and one that is left out has none.
        There may be 1,000 quantities, and a ``target`` excludes the optimizer's
        ``weights``. A file keeps the estimates but no function, so pass those with
        ``set_params`` to fit a loaded model again.
        """
        return self.posterior(y, sensors=sensors, outliers=outliers).quantities()

    def predict_interval(
        self,
        y: Readings,
        level: float = 0.95,
        *,
        sensors: Places | None = None,
        outliers: str = "warn",
    ) -> tuple[Field, Field]:
        """Bounds on each value of the field, as `Posterior.interval` gives them.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`.
        level : float, default 0.95
            The probability, strictly between 0 and 1.

        Returns
        -------
        low, high : shape (*grid) or (n_snapshots, *grid)
            The bounds, in the data's units.
        """
        validation.share(level, "level")
        return self.posterior(y, sensors=sensors, outliers=outliers).interval(level)

    def predict_average(
        self,
        y: Readings,
        period: str | int,
        *,
        sensors: Places | None = None,
        outliers: str = "warn",
    ) -> tuple[Field, Field]:
        """The mean field over each period, as `Posterior.average` gives it.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`.
        period : str or int
            A pandas frequency such as "MS" or "YS", or a count of snapshots.

        Returns
        -------
        mean, std : shape (n_periods, *grid)
            The means and the deviations of their errors, in the data's units.

        Notes
        -----
        Under a transformation the mean is that of your own units. Its error bars then
        run narrower than otherwise, and are symmetric. A model of under 10 snapshots,
        without a residual, or saved before 0.3.0 warns, and takes errors to last for
        good. Several runs, and a repeated time, are refused.
        """
        return self.posterior(y, sensors=sensors, outliers=outliers).average(period)

    def predict_exceedance(
        self,
        y: Readings,
        threshold: PerCell,
        *,
        sensors: Places | None = None,
        outliers: str = "warn",
    ) -> Field:
        """The chance of passing a threshold, as `Posterior.exceedance` gives it.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`.
        threshold : float, one value per cell, or a dict of those by variable
            In the data's units. A variable or a place that has none gets NaN.

        Returns
        -------
        shape (*grid) or (n_snapshots, *grid)
            From 0 to 1.
        """
        posterior = self.posterior(y, sensors=sensors, outliers=outliers)
        return posterior.exceedance(threshold)

    def fill(self, X: Snapshots, *, return_interval: bool = False) -> tuple[Field, ...]:
        """Estimate the gaps of a record from all that it holds, earlier and later.

        The sensors, the noise and the reconstruction play no part. The use of time, and
        the width of the error bars, are chosen by hiding more gaps like the record's.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, *grid) or (*grid), Dataset or dict
            The record, with NaN for its gaps. It may be the training data.
        return_interval : bool, default False
            Also return the ends of the 95% intervals, which a transformation makes
            lopsided.

        Returns
        -------
        filled, std : the shape of ``X``
            In the data's units. Measured values stay as they are, with a deviation of
            0. A masked cell's gaps stay NaN.
        low, high : the shape of ``X``
            Only if ``return_interval`` is true.

        Notes
        -----
        No row is added, so give a missing time an empty one. A wild value is named in a
        warning and kept, and the gaps near it follow it. With under 100 values to hide,
        each snapshot stands alone. The result is in memory even for Dask, and a
        snapshot costs about n r² operations.
        """
        results = filling.filled(self._fit, X, return_interval)
        return tuple(with_time_attrs(each, X) for each in results)

    def sample(
        self,
        y: Readings,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        sensors: Places | None = None,
        outliers: str = "warn",
    ) -> Field:
        """Draw random fields that agree with the readings, as `Posterior.sample` does.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`.
        n_samples : int, default 1
            How many fields to draw for each snapshot.
        random_state : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        shape (n_samples, *grid) or (n_samples, n_snapshots, *grid)
            The fields, in the data's units.
        """
        validation.positive_integer(n_samples, "n_samples")
        posterior = self.posterior(y, sensors=sensors, outliers=outliers)
        return posterior.sample(n_samples, random_state)

    def check(
        self, y: Readings, *, sensors: Places | None = None, outliers: str = "ignore"
    ) -> Field:
        """Compare each reading with what the others of its snapshot predict.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`. A reading that is dropped gets NaN.

        Returns
        -------
        the shape of ``y``
            Each z-score, in the order of the sensors and NaN where one is down. Beyond
            about 6, a reading is suspect.
        """
        if isinstance(y, Observations):
            observed, _, conditioner = self._observed(y, sensors)
            found = CheckedObservations.of(
                self._fit, conditioner.prior, observed, outliers
            )
            sound = sound_readings(observed, found, is_quiet=outliers == "drop")
            return observed.as_given(
                tested(conditioner.prior, sound, OutlierState.start(0))[0].z
            )
        fit, (batch, conditioner) = self._fit, self._batch(y, sensors)
        checked = checks.run_checks(fit, conditioner, batch, outliers)
        act = checks.without_dropped if outliers == "drop" else checks.acted_on
        batch = act(batch, checked)
        scores = checks.tests_of(fit, conditioner, batch).z_scores(batch.values)
        return batches.in_form_of(y, fit.problem, scores, batch)

    def findings(
        self, y: Readings, *, sensors: Places | None = None, outliers: str = "warn"
    ) -> pd.DataFrame:
        """List what the checks find in some readings, which `predict` would warn of.

        Parameters
        ----------
        y, sensors, outliers
            As for `posterior`. Under "ignore" nothing is found.

        Returns
        -------
        DataFrame with one row per finding
            ``time``; ``sensor``, by its label or else its index; the ``reading``; the
            ``finding``, which is "wild", "stuck", "shifted", "off together" or "model
            no longer holds"; and the ``action``, "kept", "dropped" or "refit". Then
            come the sensor's ``index``, and the ``variable`` if there are several. For
            `Observations`, ``sensor`` is the reading's place and ``index`` its row.
        """
        if isinstance(y, Observations):
            observed, _, conditioner = self._observed(y, sensors)
            found = CheckedObservations.of(
                self._fit, conditioner.prior, observed, outliers
            )
            return findings_table(self._fit.problem.network, found)
        batch, conditioner = self._batch(y, sensors)
        checked = checks.run_checks(self._fit, conditioner, batch, outliers)
        return findings_table(self._fit.problem.network, checked)

    def tracker(
        self, *, sensors: Places | None = None, outliers: str = "warn"
    ) -> Tracker:
        """Start following a network in operation.

        Parameters
        ----------
        sensors, outliers
            As for `posterior`.

        Returns
        -------
        Tracker
            It takes readings one snapshot at a time, and with `Kalman` it forecasts.
        """
        validation.one_of(outliers, "outliers", checks.POLICIES)
        fit, arguments = self._fit, self.__sklearn_clone__()._arguments()
        start = OutlierState.start(len(fit.rows(sensors)))
        return Tracker(
            arguments, fit, TrackerState(fit.sensors(sensors), outliers, start)
        )

    def uncertainty(self, kind: str = "total", sensors: Places | None = None) -> Field:
        """The standard deviation of the error at each cell, whatever the readings are.

        It is that of the linear estimate, without the gain of a filter or a kernel.

        Parameters
        ----------
        kind : {"total", "noise"}
            That of `predict` on a lone snapshot, or the part that sensor noise causes.
        sensors : indices, labels or mask, optional
            By default the selected sensors.

        Returns
        -------
        shape (*grid)
            The deviations, in the data's units.
        """
        fit = self._fit
        validation.one_of(kind, "kind", ("total", "noise"))
        error = fit.conditioner.linear(fit.problem.candidates, fit.rows(sensors)).error
        if kind == "noise":
            return fit.deviation_map(error.noise_variance())
        return fit.deviation_map(error.variance * fit.widening**2)

    def std(self, prior: Prior | None = None, noise: PerCell | None = None) -> Field:
        """The paper's heatmap: sensor noise, through its reconstruction formula.

        It leaves out most of the error. For error bars, use `uncertainty`.

        Parameters
        ----------
        prior : "decreasing", "isotropic", float or array of shape (n_modes,), optional
            By default the reconstruction's.
        noise : float or one value per cell, optional
            In the data's units. By default the model's.

        Returns
        -------
        shape (*grid)
            The deviations, in the data's units.
        """
        error = planning.papers_error(self._fit, prior, noise)
        return self._fit.deviation_map(error.noise_variance())

    def calibrate(
        self, X: Snapshots, *, readings: Readings | None = None, random_state: Seed = 0
    ) -> SSPOR:
        """Rescale the error bars on held-out snapshots, by split conformal prediction.

        If the m snapshots and a new one are exchangeable, an interval then covers on
        average at least ``level * m / (m + 1)`` of the new one's locations. That is no
        promise for any one location or snapshot, for other sensors, or under drift.

        Parameters
        ----------
        X : array-like of shape (m, *grid)
            Snapshots that were not in the training data.
        readings : array-like of shape (m, n_sensors), optional
            What the sensors read. By default: X, plus the model's noise. Plain faults
            among them, such as fill values, are dropped with a warning.
        random_state : int or numpy.random.Generator, default 0
            The seed of that noise.

        Returns
        -------
        SSPOR
            This model.
        """
        calibration = scoring.calibration_on(self._fit, X, readings, random_state)
        self._state = replace(self._fit, calibration=calibration)
        return self

    # How large is the error, on test data and in expectation?

    def score(
        self,
        x: Snapshots,
        y: object = None,
        score_function: Callable[..., float] | None = None,
        score_kws: dict[str, Option] | None = None,
        solve_kws: dict[str, Option] | None = None,
    ) -> float:
        """Judge the reconstruction of snapshots, which the sensors read without noise.

        Parameters
        ----------
        x : array-like of shape (n_snapshots, *grid)
            The test snapshots. What is NaN is left out, and a sensor there is down.
        y : ignored
            For scikit-learn.
        score_function : callable, optional
            Called with the truth and the estimate, each (n_snapshots, n_locations).
        score_kws : dict, optional
            Keywords for ``score_function``.
        solve_kws : dict, optional
            Keywords for SciPy's ``solve`` or ``lstsq``, in least squares.

        Returns
        -------
        float
            Minus the RMSE, in the data's units, or what ``score_function`` gives.
        """
        test, conditioner = scoring.truth_of(self._fit, x, "x", solve_kws)
        fields, truth = test.compared(conditioner, self._fit.sensors())
        if score_function is None:
            return -scoring.rmse(fields, truth)
        return score_function(truth, fields, **(score_kws or {}))

    def reconstruction_error(
        self,
        x_test: Snapshots,
        sensor_range: Counts | None = None,
        score: Callable[..., float] | None = None,
        **solve_kws: Option,
    ) -> FloatArray:
        """The error on test snapshots, against the number of sensors.

        Where the placement depends on the count, as on the leading modes of the default
        basis, each count gets its own sensors, and not the first of ``all_sensors``.

        Parameters
        ----------
        x_test : array-like of shape (n_snapshots, *grid)
            The test snapshots, which the sensors read without noise.
        sensor_range : sequence of int, optional
            The numbers of sensors, by default 1 to n_sensors. 0 gives the error with
            none.
        score : callable, optional
            Called with ``y_true`` and ``y_pred`` by name if it has those, and else with
            the reconstruction and the truth, in that order.
        **solve_kws
            For SciPy's ``solve`` or ``lstsq``, in least squares.

        Returns
        -------
        ndarray of shape (len(sensor_range),)
            The RMSE, in the data's units, or what ``score`` gives.
        """
        test, conditioner = scoring.truth_of(self._fit, x_test, "x_test", solve_kws)
        return scoring.error_curve(test, conditioner, sensor_range, score)

    def expected_error(
        self,
        sensor_range: Counts | None = None,
        *,
        sensors: Places | None = None,
        weights: PerCell | None = None,
    ) -> FloatArray:
        """The RMSE that the model expects, with no test data.

        Like all planning, it is that of the linear estimate of a lone snapshot.

        Parameters
        ----------
        sensor_range : sequence of int, optional
            The numbers of sensors, by default 1 to n_sensors. 0 gives the error with
            none.
        sensors : indices or labels, optional
            A ranking to use in place of the model's.
        weights : one value per cell, optional
            How much each cell counts, whatever the optimizer's weights. By default all
            alike, but for locations that had closed or were barely recorded.

        Returns
        -------
        ndarray of shape (len(sensor_range),)
            The RMSE for each count, in the data's units.
        """
        budget = self.error_budget(sensor_range, sensors=sensors, weights=weights)
        return budget["total"].to_numpy(copy=True)

    def error_budget(
        self,
        sensor_range: Counts | None = None,
        *,
        sensors: Places | None = None,
        weights: PerCell | None = None,
    ) -> pd.DataFrame:
        """The expected RMSE by its source.

        Parameters
        ----------
        sensor_range, sensors, weights
            As for `expected_error`.

        Returns
        -------
        DataFrame with one row per count
            In the data's units. The squares of ``noise``, ``unobserved`` (modes) and
            ``residual`` sum to the square of ``total``.
        """
        expected = planning.mean_error(self._fit, weights).expected
        counts, squares = planning.curve(self._fit, sensor_range, sensors, expected)
        budget = pd.DataFrame(squares, pd.Index(counts, name="n_sensors"), SOURCES)
        return budget.assign(total=squares.sum(axis=1)) ** 0.5

    def sensors_needed(
        self, error: float, *, max_sensors: int = 1000, weights: PerCell | None = None
    ) -> int:
        """Find how many sensors a given error needs.

        Parameters
        ----------
        error : float
            The expected RMSE to reach, in the data's units.
        max_sensors : int, default 1000
            The largest count to try. If that is not enough, a ValueError says so.
        weights : one value per cell, optional
            How much each cell's error counts, as for `expected_error`.

        Returns
        -------
        int
            The least count for `set_n_sensors` that reaches the error.
        """
        fit, most = self._fit, validation.positive_integer(max_sensors, "max_sensors")
        mean_error = planning.mean_error(fit, weights)
        goal = validation.magnitude(error, "error")
        return fewest_sensors(fit.placer.plan, fit.placement, mean_error, goal, most)

    # What happens when a sensor fails?

    def failure_impact(
        self, sensors: Places | None = None, *, weights: PerCell | None = None
    ) -> FloatArray:
        """The expected RMSE after the loss of each sensor.

        Parameters
        ----------
        sensors : indices, labels or mask, optional
            The network, by default the selected sensors.
        weights : one value per cell, optional
            How much each cell's error counts, as for `expected_error`.

        Returns
        -------
        ndarray of shape (n_sensors,)
            In the order of the sensors, and in the data's units.
        """
        mean_error = planning.mean_error(self._fit, weights)
        return np.sqrt(mean_error.without_each(self._fit.sensors(sensors)))

    def failure_table(
        self, sensors: Places | None = None, *, weights: PerCell | None = None
    ) -> pd.DataFrame:
        """What the loss of each sensor costs, and where its best stand-in is.

        Parameters
        ----------
        sensors, weights
            As for `failure_impact`.

        Returns
        -------
        DataFrame with one row per sensor
            The columns of `sensor_table`, then ``error_if_lost`` in the data's units,
            then those columns for the first of `replacements`, as ``stand_in_...``.
        """
        return planning.failure_table(self._fit, sensors, weights)

    def replacements(
        self, sensor: Places, k: int = 5, *, sensors: Places | None = None
    ) -> IntArray:
        """The best places to stand in for a lost sensor.

        They are judged by the optimizer's own objective and costs, or by the expected
        error if it has none, and each meets the constraints. Under PySensors' ``CCQR``,
        none costs more than the dearest selected sensor.

        Parameters
        ----------
        sensor : int or label
            The lost sensor, as in ``selected_sensors``.
        k : int, default 5
            How many to list. Fewer may exist.
        sensors : indices, labels or mask, optional
            The network, by default the selected sensors.

        Returns
        -------
        ndarray of shape (k,)
            Sensor indices, best first.
        """
        fit, k = self._fit, validation.positive_integer(k, "k")
        placed = fit.sensors(sensors)
        lost = places.member(fit.problem.sites, sensor, placed)
        return fit.problem.indices(fit.search.stand_ins(placed, lost)[:k])

    # Why there? The paper's energies, for any optimizer.

    def landscape(
        self, prior: Prior | None = None, noise: PerCell | None = None
    ) -> Landscape:
        """The 1-point and 2-point terms, and the energy of any set of sensors.

        They are those of the first ``n_placement_modes_`` modes, so that they explain
        the sensors.

        Parameters
        ----------
        prior : "decreasing", "isotropic", float or array of shape (n_modes,), optional
            By default the optimizer's if it has one, or else the reconstruction's.
        noise : float or one value per cell, optional
            In the data's units. By default the optimizer's, or else the model's.

        Returns
        -------
        Landscape
            Its energies are logarithms, and have no unit.
        """
        placer = self._fit.placer
        problem = placer.problem.leading(self._fit.placement.n_modes)
        prior = placer.prior if prior is None else prior
        noise = getattr(placer.optimizer, "noise", None) if noise is None else noise
        vectors, root = problem.sensing_vectors(prior, noise), problem.root(prior)
        return Landscape(problem.sites, vectors, root, self._fit.sensors())

    def energy(
        self,
        sensors: Places | None = None,
        order: int | str = "exact",
        prior: Prior | None = None,
        noise: PerCell | None = None,
    ) -> float:
        """The energy of a set of sensors, without the constant E_b.

        Parameters
        ----------
        sensors, order
            As for `Landscape.energy`.
        prior, noise
            As for `landscape`.

        Returns
        -------
        float
            It has no unit, and lower is better.
        """
        return self.landscape(prior, noise).energy(sensors, order)

    def one_pt_energy_landscape(
        self, prior: Prior | None = "decreasing", noise: PerCell | None = None
    ) -> Field:
        """The energy h of a lone sensor at each cell.

        Parameters
        ----------
        prior, noise
            As for `landscape`, but with PySensors' default prior.

        Returns
        -------
        shape (*grid)
            It has no unit, and lower is better.
        """
        return self.landscape(prior, noise).h

    def two_pt_energy_landscape(
        self,
        selected_sensors: Places,
        prior: Prior | None = "decreasing",
        noise: PerCell | None = None,
    ) -> Field:
        """The sum of J with some sensors, at each cell.

        Parameters
        ----------
        selected_sensors : indices, labels or mask
            The sensors that repel another.
        prior, noise
            As for `landscape`, but with PySensors' default prior.

        Returns
        -------
        shape (*grid)
            It has no unit, and is NaN at those sensors.
        """
        return self.landscape(prior, noise).crosstalk(selected_sensors)

    # What the fit found.

    def save(self, path: PathLike) -> None:
        """Write the fitted model to one file, atomically and with no pickle in it.

        Parameters
        ----------
        path : path-like
            The file, usually a ``.npz``. `load` reads it back.
        """
        model_file.write(path, self._arguments(), self.n_basis_modes, self._fit)

    @property
    def n_sensors_(self) -> int:
        """The number of sensors in force."""
        return self._fit.count

    @property
    def n_placement_modes_(self) -> int:
        """The number of leading modes that the placement used.

        It is all of them, unless the rank is automatic and the optimizer weighs modes
        alike. Then it is the number near ``n_sensors_`` with the least expected error.
        """
        count = self._fit.placement.n_modes or self._fit.problem.n_modes
        return count // self._fit.field.columns_per_mode

    @property
    def n_features_in_(self) -> int:
        """The number of cells in a snapshot, masked ones included."""
        return self._fit.layout.as_trained.size // self._fit.field.columns_per_mode

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """The training table's column names, (n_cells,), if they were all text."""
        columns = getattr(self._fit.layout.as_trained.labels, "columns", None)
        if columns is None or columns.inferred_type != "string":
            raise AttributeError(
                "feature_names_in_ needs columns that are named by text."
            )
        return columns.to_numpy(dtype=object, copy=True)

    @property
    def time_attrs_(self) -> dict[str, str]:
        """The ``units``, ``calendar`` and ``time_zone`` that the times stated."""
        return dict(self._fit.layout.labels.training_time_attrs())

    @property
    def basis_matrix_(self) -> FloatArray:
        """The modes in use, (n_cells, n_modes): read-only, and zero where masked."""
        field = self._fit.field
        modes = field.preprocessing.to_user_scale(field.basis.vectors.T)
        matrix = self._fit.layout.expand(modes, fill=0).T
        if field.is_complex:
            matrix = as_complex_modes(matrix)
        matrix.flags.writeable = False
        return matrix

    @property
    def singular_values(self) -> FloatArray:
        """PySensors' own, (n_modes,): the root mean square of ``X @ basis_matrix_``."""
        field = self._fit.field
        return field.basis.projections[:: field.columns_per_mode].copy()

    @property
    def mean_(self) -> Field:
        """The mean training snapshot, of shape (*grid)."""
        return self._fit.mean()

    @property
    def discrepancy_(self) -> FittedDiscrepancy | None:
        """Its ``mean`` field, ``uncertainty``, ``std`` and ``length``, or None."""
        return described(self._fit)

    @property
    def quantity_names_(self) -> list[Hashable]:
        """The columns of `predict_quantities`: the quantities, then the parameters."""
        quantities = self._fit.field.quantities
        return list(quantities.names) if quantities else []

    @property
    def cycles_(self) -> list[Option]:
        """The cycles that validation kept, of those that were asked for."""
        return list(self._fit.field.preprocessing.chosen.get("cycles", []))

    @property
    def transformation_(self) -> str | dict[Hashable, str]:
        """The one in force, never "auto". For several variables, a dict of those."""
        layout, chosen = self._fit.layout, self._fit.field.preprocessing.chosen
        names = chosen.get("transformation", np.full(len(layout.valid), "none"))
        if not isinstance(labels := layout.labels, VariableLabels):
            return str(names[0])
        found = dict(zip(layout.compact(labels.variable), names, strict=True))
        return {name: str(found.get(k, "none")) for k, name in enumerate(labels.parts)}

    @property
    def scale_(self) -> float:
        """The root mean square deviation of the training data from that mean."""
        return self._fit.field.scale

    @property
    def residual_std_(self) -> Field:
        """The deviation that the modes miss on unseen snapshots, of shape (*grid)."""
        return self._fit.deviation_map(self._fit.field.residual)

    @property
    def basis_(self) -> Basis:
        """The fitted copy of ``basis``."""
        return self._fit.basis

    @property
    def optimizer_(self) -> SensorOptimizer:
        """The copy of ``optimizer`` that placed the sensors."""
        return self._fit.placer.optimizer

    @property
    def _fit(self) -> Fit:
        if self._state is None:
            raise NotFittedError("This SSPOR is not fitted yet. Call fit(X) first.")
        return self._state

    def _taking(self, readings: Readings) -> SSPOR:
        """This model, or its complex counterpart if real shapes get such readings."""
        field = self._fit.field
        if not field.has_given_modes or field.is_complex or not is_complex(readings):
            return self
        model = copy.copy(self)
        model._state = given_modes.for_complex_readings(self._fit)
        return model

    def _batch(
        self, readings: Readings, sensors: Places | None, *options: Option
    ) -> tuple[Batch, Conditioner]:
        """The readings, and their conditioner under some ``options`` of `predict`."""
        batch = self._fit.batch(readings, self._fit.sensors(sensors))
        batch = replace(batch, is_recurring=sensors is None)
        return batch, self._fit.conditioner_at(batch.times, *options)

    def _conditioned(
        self, batch: Batch, conditioner: Conditioner, outliers: str, given: Readings
    ) -> Posterior:
        checked = checks.run_checks(self._fit, conditioner, batch, outliers)
        estimate = self._fit.estimate(conditioner, checks.acted_on(batch, checked))
        return Posterior(self._fit, estimate, checked, given)

    def _observed(
        self, given: Observations, sensors: Places | None, *options: Option
    ) -> tuple[Observed, Batch, Conditioner]:
        """As `_batch`, for readings from anywhere."""
        if sensors is not None:
            raise ValueError(
                "Observations have places of their own, so give no sensors."
            )
        fit = self._fit
        observed = Observed.of(fit, given)
        labels = observed.labels(observed.readings)
        times = labels[0] if labels else None
        batch = fit.scattered_batch(observed.readings, fit.sensors(), labels, times)
        return observed, batch, fit.conditioner_at(times, *options)

    def _given(
        self, observed: Observed, batch: Batch, conditioner: Conditioner, outliers: str
    ) -> Posterior:
        fit = self._fit
        checked = CheckedObservations.of(fit, conditioner.prior, observed, outliers)
        batch = batch.reading(sound_readings(observed, checked))
        return Posterior(fit, fit.estimate(conditioner, batch), checked)

    def _spec(
        self, n_modes: int | None, keywords: dict[str, Option], seed: Seed = None
    ) -> FitSpec:
        return FitSpec(
            basis=self.basis,
            optimizer=self.optimizer,
            n_sensors=self.n_sensors,
            reconstruction=self.reconstruction,
            noise=self.noise,
            probes=self.probes,
            budget=self.budget,
            quantities=self.quantities,
            unmeasured=self.unmeasured,
            discrepancy=self.discrepancy,
            options=PreprocessingOptions(
                self.standardize, self.cycles, self.transformation
            ),
            n_modes=n_modes,
            keywords=keywords,
            seed=seed,
            defaults=self._defaults(),
        )

    def _defaults(self) -> frozenset[str]:
        """The parts that the user has neither passed nor changed since."""
        return frozenset(
            name
            for name, part in self._supplied.items()
            if getattr(self, name) is part and parts.has_default_arguments(part)
        )

    def _arguments(self) -> dict[str, Option]:
        """What makes a model like this one, with None for what was left to us."""
        return self.get_params(deep=False) | dict.fromkeys(self._defaults())

    # scikit-learn's protocol.

    def get_params(self, deep: bool = True) -> dict[str, Option]:
        """The constructor's arguments.

        Parameters
        ----------
        deep : bool, default True
            Add those of the parts, under names such as ``basis__n_basis_modes``.

        Returns
        -------
        dict
            The values by name.
        """
        params = super().get_params(deep=False)
        for owner in PARTS if deep else ():
            for name, value in parts.arguments(getattr(self, owner)).items():
                params[f"{owner}__{name}"] = value
        return params

    def set_params(self, **params: Option) -> SSPOR:
        """Change arguments for the next fit.

        Parameters
        ----------
        **params
            New values, under the names that `get_params` gives.

        Returns
        -------
        SSPOR
            This model.
        """
        own = self.get_params(deep=False)
        for key, value in sorted(params.items(), key=lambda item: "__" in item[0]):
            owner, _, name = key.partition("__")
            if owner not in (PARTS if name else own):
                raise ValueError(
                    f"Invalid parameter {key!r} for SSPOR, which has {sorted(own)}."
                )
            if owner == "basis":
                self.n_basis_modes = None  # What update_n_basis_modes set is outdated.
            if name:
                parts.set_argument(getattr(self, owner), name, value)
            elif key in PARTS and value is None:
                setattr(self, key, PARTS[key]())
                self._supplied = self._supplied | {key: getattr(self, key)}
            else:
                setattr(self, key, value)
        return self

    # PySensors calls the data x, which scikit-learn would take for metadata.
    __metadata_request__fit: ClassVar = {"x": UNUSED}
    __metadata_request__predict = __metadata_request__score = __metadata_request__fit

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return self._state is not None

    def __sklearn_clone__(self) -> SSPOR:
        params = self._arguments()
        model = type(self)(**{name: parts.fresh(v) for name, v in params.items()})
        if self.n_basis_modes is not None:  # The next fit would keep so many.
            model.n_basis_modes = self.n_basis_modes
        return model

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        shown = {name: parts.describe(getattr(self, name)) for name in PARTS}
        shown["n_sensors"] = repr(self.n_sensors)
        shown["noise"] = (
            f"{self.noise}" if isinstance(self.noise, Real | None) else "..."
        )
        for name, usual in (
            ("probes", None),
            ("budget", None),
            ("standardize", "variable"),
            ("cycles", None),
            ("transformation", None),
            ("discrepancy", None),
        ):
            if repr(getattr(self, name)) != repr(usual):
                shown[name] = repr(getattr(self, name))
        for name in "quantities", "unmeasured":
            if getattr(self, name) is not None:
                shown[name] = "..."
        listed = ", ".join(f"{name}={text}" for name, text in shown.items())
        return f"{type(self).__name__}({listed})"

    # scikit-learn's diagram fails on a Custom basis, so notebooks get the text.
    _repr_html_ = _repr_mimebundle_ = None


def load(path: PathLike) -> Saved:
    """Read what the ``save`` of a model or a tracker wrote, in any release so far.

    Parameters
    ----------
    path : path-like
        The file. Reading it runs no code from it.

    Returns
    -------
    SSPOR, SSPOC or Tracker
        Whichever was saved, with the same answers.
    """
    arguments, n_basis_modes, fit, track = model_file.read(path)
    if isinstance(fit, ClassFit):
        classes = SSPOC(**arguments)
        classes.n_basis_modes = n_basis_modes
        classes._adopt(fit)
        return classes
    if track:
        return Tracker(arguments, fit, track)
    model = SSPOR(**arguments)
    model.n_basis_modes, model._state = n_basis_modes, fit
    return model
