"""Hard and soft iron from a magnetometer's readings, as far as the motion determines them."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from distance_keeping.calibrate.ellipsoid import Ellipsoid, fit_ellipsoid, robust_sigma
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

_MIN_READINGS, _MAX_READINGS = 30, 3000
_CELL = 0.05
"""Of the readings' extent. Readings within one cell count as one pose."""
_MAX_SCATTER, _POOR_SCATTER, _MAX_UNCERTAINTY, _MAX_DOUBT = 0.1, 0.04, 0.05, 0.15
"""Of the fitted field's strength."""
_MAX_OUTLIER_SHARE = 0.3
_MAX_THICKNESS = 0.3
"""Of the radius: the spread about their plane of readings that still form a ring."""
_MAX_LEAN = math.radians(20)
"""Between the ring's axis and gravity. Soft iron does not explain more."""
_UNSEEN_SOFT_IRON = 0.02
"""What a fit of hard iron alone must allow for, of the field's strength."""
_ADVICE = "Record two slow full turns away from steel, tilting too if the vehicle can."


class _Model(NamedTuple):
    level: bool
    soft_iron: bool
    max_dilution: float


# Richest first. The level limits ask for about two thirds of a turn, and half a turn.
_MODELS = (
    _Model(level=False, soft_iron=True, max_dilution=100.0),
    _Model(level=True, soft_iron=True, max_dilution=8.0),
    _Model(level=False, soft_iron=False, max_dilution=8.0),
    _Model(level=True, soft_iron=False, max_dilution=4.0),
)


@dataclass(frozen=True)
class CompassCalibration:
    """The calibrated field is `matrix (reading - bias)`, in the readings' frame and unit.

    `axes` has a row for each direction that was calibrated: three, or two after level motion.
    `strength`, the scatters (fractions of it) and the sigmas refer to these directions alone.
    `significant` is false where the fit could not be told from no correction, and none is made.
    """

    bias: Array
    matrix: Array
    bias_sigma: Array
    matrix_sigma: Array
    axes: Array
    soft_iron: bool
    significant: bool
    strength: float
    scatter_before: float
    scatter_after: float
    warnings: tuple[str, ...] = ()

    @property
    def level(self) -> bool:
        """Whether only the horizontal field was calibrated."""
        return len(self.axes) == 2

    def apply(self, readings: ArrayLike) -> Array:
        """The calibrated field, a row for each reading."""
        field: Array = (np.asarray(readings, dtype=float) - self.bias) @ self.matrix.T
        return field


def calibrate_compass(
    readings: ArrayLike, rng: np.random.Generator, up: ArrayLike | None = None
) -> CompassCalibration:
    """Fit the richest model that `readings` (n x 3, in time order, any unit) determine.

    `up`, the typical accelerometer reading, says what is horizontal after level motion.
    Raises `InputError` if the readings determine nothing.
    """
    points, unit = _representative(np.asarray(readings, dtype=float))
    normal, heights = _plane(points)
    thickness = robust_sigma(heights)
    vertical = _direction(up)
    upright = vertical is None or abs(vertical @ normal) > math.cos(_MAX_LEAN)
    horizontal = np.linalg.svd([normal if vertical is None else vertical])[2][1:]
    cause = "the motion covers too little to calibrate the compass"
    doubtful: list[tuple[float, CompassCalibration]] = []
    for model in _MODELS:
        if model.level and not upright:
            continue
        axes = horizontal if model.level else np.eye(3)
        # Rocking moves a reading over the sphere: its height above the ring tells how far inward.
        covariates = heights[:, None] if model.level else np.empty((len(points), 0))
        used = np.all(np.abs(covariates) < 4 * thickness, axis=1)
        fit = fit_ellipsoid(points[used] @ axes.T, covariates[used], model.soft_iron, rng)
        if fit is None or fit.dilution > model.max_dilution:
            continue
        fit = fit._replace(outlier_share=1 - float(used.mean()) * (1 - fit.outlier_share))
        rocking = thickness / fit.radius if model.level else 0.0
        if rocking > _MAX_THICKNESS:
            continue
        if fit.scatter > _MAX_SCATTER or fit.outlier_share > _MAX_OUTLIER_SHARE:
            cause = "the motion covers too little, or the field changed during the recording"
            continue
        doubt = _doubt(model, fit, rocking)
        if fit.uncertainty > _MAX_UNCERTAINTY or doubt > _MAX_DOUBT:
            continue
        found = _calibration(points[used], unit, axes, model, fit, doubt)
        guessed_axis = normal if model.level and vertical is None else None
        found = replace(found, warnings=_warnings(found, fit, doubt, guessed_axis))
        if doubt <= _MAX_UNCERTAINTY:
            return found
        doubtful.append((doubt, found))
    if not doubtful:
        raise InputError(f"{cause}. {_ADVICE}")
    return min(doubtful, key=lambda each: each[0])[1]


def _representative(readings: Array) -> tuple[Array, float]:
    """Sound readings, thinned where the sensor dwelt, in units of their extent; and that unit."""
    if readings.ndim != 2 or readings.shape[1] != 3:
        raise InputError(f"the readings have the shape {readings.shape}, not n x 3")
    sound = readings[np.isfinite(readings).all(axis=1) & readings.any(axis=1)]
    if len(sound) < _MIN_READINGS:
        raise InputError(
            f"only {len(sound)} magnetometer readings are usable; {_MIN_READINGS} are needed"
        )
    sizes = np.abs(sound).max(axis=1)
    typical = float(np.percentile(sizes, 80))
    sound = sound[sizes < 10 * typical] / typical

    smooth = median_filter(sound, size=(7, 1), mode="mirror")
    extent = float(np.ptp(np.percentile(smooth, [0.5, 99.5], axis=0), axis=0).max())
    if extent < 0.02:
        raise InputError(f"the motion covers too little: the field barely changes. {_ADVICE}")
    jumps = np.linalg.norm(sound - smooth, axis=1)
    points = sound[jumps <= max(6 * float(np.median(jumps)), 0.1 * extent)] / extent

    _, cell, counts = np.unique(
        np.floor(points / _CELL), axis=0, return_inverse=True, return_counts=True
    )
    if len(counts) < _MIN_READINGS // 2:
        raise InputError(f"the motion covers too little: only a few poses. {_ADVICE}")
    weights = np.minimum(1.0, max(5.0, 2 * float(np.median(counts))) / counts[cell.ravel()])
    weights *= min(1.0, _MAX_READINGS / float(weights.sum()))
    kept = np.diff(np.floor(np.cumsum(weights)), prepend=0) > 0
    return points[kept], typical * extent


def _plane(points: Array) -> tuple[Array, Array]:
    """The normal of the plane nearest to most points, and their heights above it."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    near = points[distances <= np.percentile(distances, 80)]
    for _ in range(8):
        normal = np.linalg.eigh(np.cov(near.T))[1][:, 0]
        heights = points @ normal - np.median(near @ normal)
        near = points[np.abs(heights) < 3.5 * robust_sigma(heights)]
    return normal, heights


def _direction(vector: ArrayLike | None) -> Array | None:
    values = np.asarray(0.0 if vector is None else vector, dtype=float)
    length = float(np.linalg.norm(values))
    return values / length if 0 < length < math.inf else None


def _doubt(model: _Model, fit: Ellipsoid, rocking: float) -> float:
    """The fit's uncertainty, widened by what its model leaves out; of the radius."""
    # The fit follows rocking to the first order only, and noise biases it in the second.
    unmodelled = rocking**2 + fit.dilution * fit.scatter**2
    if not model.soft_iron:
        unmodelled += _UNSEEN_SOFT_IRON
    # Part of a turn does not tell rocking from a ring that leans.
    full_turn_dilution = 2.0 if model.soft_iron else 1.5
    lean = 2 * rocking * max(0.0, fit.dilution - full_turn_dilution)
    return math.hypot(fit.uncertainty, unmodelled * fit.dilution, lean)


def _calibration(
    points: Array, unit: float, axes: Array, model: _Model, fit: Ellipsoid, doubt: float
) -> CompassCalibration:
    """The fit in the readings' frame and unit; no correction if `doubt` could explain it."""
    before = points @ axes.T
    identity = np.eye(len(axes))
    change = math.hypot(*fit.centre / fit.radius, *(fit.matrix - identity).ravel())
    # A field that varies from place to place mimics iron by about as much as it scatters.
    significant = change > 3 * doubt + fit.scatter
    centre, matrix = (fit.centre, fit.matrix) if significant else (0 * fit.centre, identity)
    return CompassCalibration(
        bias=unit * centre @ axes + 0.0,
        matrix=np.eye(3) + axes.T @ (matrix - identity) @ axes,
        bias_sigma=unit * np.sqrt(np.abs(np.diag(axes.T @ fit.centre_covariance @ axes))),
        matrix_sigma=np.sqrt(axes.T**2 @ fit.matrix_sigma**2 @ axes**2),
        axes=axes,
        soft_iron=model.soft_iron,
        significant=significant,
        strength=unit * fit.radius,
        scatter_before=strength_scatter(before),
        scatter_after=strength_scatter((before - centre) @ matrix),
    )


def strength_scatter(field: Array) -> float:
    """How much the length of the rows varies, as a fraction of it."""
    strengths = np.linalg.norm(field, axis=1)
    return robust_sigma(strengths / np.median(strengths) - 1)


def _warnings(
    found: CompassCalibration, fit: Ellipsoid, doubt: float, axis: Array | None
) -> tuple[str, ...]:
    """`axis` is that of the turn, where it had to stand in for the vertical."""
    warnings = []
    if doubt > _MAX_UNCERTAINTY:
        warnings.append(
            f"The motion covers too little for a close fit: iron of about {doubt:.0%} of the field "
            "may remain."
        )
    if found.level:
        warnings.append(
            "The motion covers too little tilt for a full calibration: the vertical field is left "
            "as read, so heading is corrected only near the trim of this recording."
        )
    if not found.soft_iron:
        warnings.append(f"The motion covers too little to find soft iron. {_ADVICE}")
    if axis is not None and (lean := math.degrees(math.acos(min(1.0, np.abs(axis).max())))) > 1:
        warnings.append(
            f"The ring of readings leans {lean:.1f}° from the sensor's axes, which was taken for "
            "trim. If it is soft iron, a heading error remains: record the accelerometer too."
        )
    if fit.scatter > _POOR_SCATTER or fit.outlier_share > 0.05:
        warnings.append(
            f"The field was not steady: its strength scatters by {fit.scatter:.1%} about the fit, "
            f"and {fit.outlier_share:.0%} of the poses were left out. Is steel or a motor near?"
        )
    return tuple(warnings)
