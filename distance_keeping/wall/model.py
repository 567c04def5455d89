"""The vehicle model that the wall filters predict with."""

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.params.vehicle import VehicleModel


def model_array(vehicle: VehicleModel) -> Array:
    """Inertia, linear drag and quadratic drag: a row for surge, and one for yaw."""
    return np.array([(a.inertia, a.linear_drag, a.drag) for a in (vehicle.surge, vehicle.yaw)])


@kernel
def speed_step(
    speed: float, load: float, inertia: float, linear_drag: float, drag: float, dt: float
) -> tuple[float, float, float]:
    """inertia speed' = load - linear_drag speed - drag speed |speed|, over `dt`.

    Returns the new speed, and its derivatives by the old speed and by the load. Drag acts on the
    new speed: unlike the explicit step, that is stable for a light vehicle with much drag.
    """
    resisting = inertia + dt * (linear_drag + drag * abs(speed))
    new = (inertia * speed + dt * load) / resisting
    by_speed = (
        inertia - dt * drag * (new if speed > 0 else -new if speed < 0 else 0.0)
    ) / resisting
    return new, by_speed, dt / resisting
