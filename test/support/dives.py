"""Short simulated dives, and what the tests ask of their records."""

import numpy as np

from distance_keeping.params.control import ControlParams
from distance_keeping.params.wall import WallParams
from distance_keeping.sim import Scenario, simulate


def fly(scenario=None, wall=None, control=None, seed=0, **options):
    """The reference dive with changes, each given by dotted name."""
    return simulate(
        Scenario().updated(scenario or {}),
        wall=WallParams().updated(wall or {}),
        control=ControlParams().updated(control or {}),
        seed=seed,
        **options,
    )


def normalised_errors(record, name, since=20.0):
    """Times, and the squared error of one estimated quantity over its published variance."""
    truth = {round(sample.t, 2): getattr(sample, name) for sample in record.truth}
    rows = [
        (e.t, (getattr(e, name) - truth[round(e.t, 2)]) ** 2 / getattr(e, f"{name}_variance"))
        for e in record.estimates
        if e.t >= since and round(e.t, 2) in truth
    ]
    return np.array(rows).T
