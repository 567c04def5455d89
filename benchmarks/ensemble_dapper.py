"""The peer's side of ensemble_speed.py: one Lorenz-96 run in DAPPER for each line of input.

It imports nothing of this package, so it can run under another interpreter.
"""

import contextlib
import json
import sys
import time

with contextlib.redirect_stdout(sys.stderr):
    import dapper
    import dapper.tools.progressbar
    from dapper import da_methods
    from dapper.mods.Lorenz96.sakov2008 import HMM

UPDATES = {"enkf": "PertObs", "etkf": "Sqrt", "ensrf": "Serial"}
HALF_WIDTH_PER_RADIUS = 1.82


def run(settings: dict, seed: int, spectral: bool) -> dict:
    """Simulate, assimilate and score, as `twin` does."""
    dapper.rc.comps.max_spectral = 51 if spectral else 0
    common = {"N": settings["members"], "infl": settings["inflation"], "rot": settings["rotate"]}
    if settings["method"] == "letkf":
        method = da_methods.LETKF(loc_rad=settings["radius"] / HALF_WIDTH_PER_RADIUS, **common)
    else:
        method = da_methods.EnKF(UPDATES[settings["method"]], **common)
    dapper.set_seed(seed)
    began = time.process_time()
    truth, observations = HMM.simulate()
    method.assimilate(HMM, truth, observations, liveplots=False)
    method.stats.average_in_time()
    return {"seconds": time.process_time() - began, "rmse": float(method.avrgs.err.rms.a.val)}


if __name__ == "__main__":
    dapper.tools.progressbar.disable_progbar = True
    dapper.tools.progressbar.disable_user_interaction = True
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            result = run(**json.loads(line))
        print(json.dumps(result), flush=True)
