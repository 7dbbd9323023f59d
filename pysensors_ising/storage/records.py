"""The records that a file can hold, under names that belong to the format.

A record's name and the names of its fields never change. `RECORDS` maps them to the
classes and attributes of today, so that renaming one of those changes no file.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from scipy import sparse


@dataclass(frozen=True)
class Record:
    """The class that a record is read into, and the record's fields.

    ``home`` is the path of the class, which is imported only for a file that needs it.
    A field is written ``name``, or ``name:attribute`` where the two differ.
    """

    home: str
    fields: str

    @property
    def attributes(self) -> dict[str, str]:
        """The attribute for each field."""
        pairs = (field.partition(":") for field in self.fields.split())
        return {name: attribute or name for name, _, attribute in pairs}

    def of(self, value: Any) -> dict[str, Any]:
        """The fields of an instance."""
        return {name: getattr(value, own) for name, own in self.attributes.items()}

    def build(self, fields: dict[str, Any]) -> Any:
        """The instance with these fields."""
        module, _, name = self.home.rpartition(".")
        kind = getattr(import_module(f"..{module}", __package__), name)
        return kind(**{self.attributes[key]: value for key, value in fields.items()})


RECORDS = {
    "Anchor": Record(
        "core.infer.kalman.standstill.Anchor", "reading mean covariance steps"
    ),
    "AppendedSeries": Record(
        "core.infer.kalman.selection.AppendedSeries", "values loadings variance"
    ),
    "Basis": Record(
        "core.learn.basis.Basis",
        "vectors root is_orthonormal sample_root projections snapshot_coefficients",
    ),
    "Calendar": Record(
        "preprocessing.cycles.Calendar",
        "terms first follows_clock_changes centre mixing reach names is_monthly "
        "weekdays takes_bare_integers",
    ),
    "Calibration": Record("core.infer.conformal.Calibration", "scores n_scores"),
    "Candidates": Record("core.functional.Candidates", "noise matrix owned"),
    "Classes": Record(
        "classification.state.ClassFit",
        "layout candidates:network names magnitude sensors gaussians",
    ),
    "Clock": Record(
        "time.steps.TimeStep", "step dated schedule shortest ignores_clock_changes"
    ),
    "ColumnLabels": Record(
        "data.labels.ColumnLabels", "columns units clock:time_column"
    ),
    "ComplexLabels": Record("data.complex_values.ComplexLabels", "parts is_dataset"),
    "Cycles": Record("preprocessing.cycles.Cycles", "calendar coefficients used"),
    "Departure": Record("core.infer.checks.departures.Departure", "recent offset"),
    "Discrepancy": Record("discrepancy.Discrepancy", "std length"),
    "DiscrepancyModel": Record(
        "model.discrepancy.DiscrepancyModel",
        "mean factor missed std length is_stated response",
    ),
    "Drift": Record("core.learn.drift.Drift", "along outside"),
    "Dynamics": Record(
        "core.learn.dynamics.Dynamics",
        "move:transition shock:process_noise start:initial_covariance lead:n_leading "
        "persistence memory:residual_persistence only_bridge:only_in_outages "
        "may_stand_still",
    ),
    "Examples": Record("model.quantities.Examples", "functions fields coordinates"),
    "Field": Record(
        "model.field.FieldModel",
        "mean modes residual scale drift is_centred are_functions n_snapshots "
        "preprocessing extremes kriging quantities is_complex is_counted discrepancy",
    ),
    "FilterMemory": Record(
        "core.infer.kalman.estimator.FilterMemory",
        "mean predicted_covariance up is_settled inflation noise anchor locations "
        "ages has_moved",
    ),
    "Footprints": Record("network.probes.Footprints", "matrix groups index columns"),
    "FrameLabels": Record("data.labels.FrameLabels", "columns units clock:time_column"),
    "GaussianClasses": Record(
        "core.infer.classes.GaussianClasses", "means covariances shares temperature"
    ),
    "KernelCorrection": Record(
        "core.infer.decoder.correction.Correction",
        "lags projection centres width weights reach changes error_root",
    ),
    "KernelDecoder": Record(
        "core.infer.decoder.estimator.Decoder",
        "record lags missed_share corrections appended of_appended",
    ),
    "KernelRecord": Record(
        "core.infer.decoder.selection.Record",
        "series steps lengths read_factor scatter gain",
    ),
    "Kriging": Record(
        "core.learn.kriging.Kriging", "matrix is_measured variance lasting factor"
    ),
    "Labels": Record("data.labels.Labels", ""),
    "Lattice": Record("time.lattice.Lattice", "time_step origin"),
    "Layout": Record(
        "data.layout.Layout", "shape valid labels measured measured_cells"
    ),
    "Network": Record(
        "network.candidates.Network",
        "sites candidates scaling:preprocessing names channel units prices kinds "
        "interpolation_error",
    ),
    "Origin": Record("core.learn.drift.Origin", "cut count total held expected wander"),
    "OutlierState": Record(
        "core.infer.checks.outlier_tests.OutlierState",
        "runs was_stuck was_shifted signals chi_squares seen departure",
    ),
    "Persistence": Record("core.learn.persistence.Persistence", "ranks weights change"),
    "PodFactor": Record(
        "core.learn.basis.PodFactor",
        "factor gram mean weights root products n_snapshots keeps_snapshots",
    ),
    "Preprocessing": Record("preprocessing.chain.Preprocessing", "steps"),
    "Probes": Record("probes.Probes", "reads at noise price name"),
    "Quantities": Record(
        "model.quantities.QuantityModel",
        "names weights is_sum regression chain examples n_given",
    ),
    "QuantityStatistics": Record(
        "core.learn.quantities.QuantityStatistics",
        "mean units along outside n_snapshots timed history",
    ),
    "Response": Record("model.discrepancy.Response", "offset loadings variance"),
    "Runs": Record("core.infer.checks.stuck.Runs", "last lengths misses resolution"),
    "ScatteredReadings": Record(
        "core.infer.moving.readings.ScatteredReadings",
        "start stop matrix steps times values noise upper between points known",
    ),
    "Schedule": Record("time.schedule.Schedule", "days seconds"),
    "SiteLabels": Record(
        "data.xarray_labels.SiteLabels", "template dim axis runs grid home"
    ),
    "Spacing": Record("time.averaging.Spacing", "step kind"),
    "Standardization": Record(
        "preprocessing.standardization.Standardization", "origin units"
    ),
    "Tracking": Record(
        "monitoring.tracking.TrackerState",
        "sensors outliers outlier_state memory time quantities findings last_batch "
        "earlier last_scattered",
    ),
    "TrainingStatistics": Record(
        "core.learn.statistics.Statistics",
        "n_snapshots mean modes truncated cross_covariance out_of_span_variance "
        "eigenvalues recurrence scale is_shrunk origins history are_functions "
        "is_centred quantities persistence",
    ),
    "TrainingTimes": Record("fitting.timing.Timing", "time_step steps spacing lattice"),
    "Transformation": Record(
        "preprocessing.transformation.Transformation",
        "power offset size typical ceiling is_censored saturation",
    ),
    "UnsavedFunction": Record("training.quantities.UnsavedFunction", ""),
    "VariableLabels": Record("data.variables.VariableLabels", "parts is_dataset"),
    "XarrayLabels": Record(
        "data.xarray_labels.XarrayLabels", "template dim axis runs described time_attrs"
    ),
}


def form(value: Any) -> tuple[Any, ...] | None:
    """The name of a builder and its arguments, or None for any other value."""
    if sparse.issparse(value):
        rows = sparse.csr_array(value)
        return "sparse", rows.data, rows.indices, rows.indptr, rows.shape
    path = f"{type(value).__module__}.{type(value).__name__}"
    for name, record in RECORDS.items():
        if path == f"pysensors_ising.{record.home}":
            return "record", name, record.of(value)
    return None


def build(name: str, fields: dict[str, Any]) -> Any:
    """The value that a record stands for."""
    return RECORDS[name].build(fields)


def _sparse(values: Any, columns: Any, starts: Any, shape: Any) -> sparse.csr_array:
    matrix = sparse.csr_array((values, columns, starts), shape)
    matrix.check_format()  # SciPy's kernels trust the indices.
    return matrix


BUILDERS: dict[str, Any] = {"record": build, "sparse": _sparse}
