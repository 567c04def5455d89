"""The vehicle model that the wall estimator and the controller share."""

from dataclasses import dataclass

from distance_keeping.params.declare import Parameters, param

UNITS = {
    "surge": {"inertia": "kg", "drag": "N s2/m2", "linear_drag": "N s/m", "bias": "N"},
    "yaw": {"inertia": "kg m2", "drag": "N m s2", "linear_drag": "N m s", "bias": "N m"},
}
_SIGMA = "Standard deviation of the identified value; 0 is unknown."


@dataclass(frozen=True)
class AxisModel(Parameters):
    """inertia x'' = thrust(t - delay) + bias - linear_drag x' - drag x'|x'|, in surge or yaw."""

    inertia: float = param(19.0, "kg or kg m2", "Inertia, with added mass.", 1e-3, 1e4)
    drag: float = param(70.0, "N s2/m2 or N m s2", "Quadratic drag.", 0.0, 1e5)
    linear_drag: float = param(4.0, "N s/m or N m s", "Linear drag.", 0.0, 1e5)
    bias: float = param(0.0, "N or N m", "Constant outside load, such as the tether.", -1e4, 1e4)
    delay: float = param(0.2, "s", "From command to thrust: dead time plus lag.", 0.0, 2.0)
    limit: float = param(60.0, "N or N m", "Largest thrust that may be commanded.", 1e-3, 1e5)
    inertia_sigma: float = param(0.0, "kg or kg m2", _SIGMA, 0.0, 1e4)
    drag_sigma: float = param(0.0, "N s2/m2 or N m s2", _SIGMA, 0.0, 1e5)
    linear_drag_sigma: float = param(0.0, "N s/m or N m s", _SIGMA, 0.0, 1e5)
    bias_sigma: float = param(0.0, "N or N m", _SIGMA, 0.0, 1e4)
    delay_sigma: float = param(0.0, "s", _SIGMA, 0.0, 2.0)


@dataclass(frozen=True)
class VehicleModel(Parameters):
    """Surge and yaw dynamics. The defaults describe a BlueROV2."""

    surge: AxisModel = AxisModel()
    yaw: AxisModel = AxisModel(inertia=0.5, drag=1.5, linear_drag=0.1, limit=10.0)
