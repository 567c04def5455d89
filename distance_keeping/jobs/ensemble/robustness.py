"""Whether the gains are safe, from an ensemble of simulated dives."""

import math
from collections import Counter
from collections.abc import Sequence

from distance_keeping.dive import robustness
from distance_keeping.dive.robustness import Assessment, Disturbances, Dive
from distance_keeping.errors import InputError
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.run import Run
from distance_keeping.jobs.sweeps.sweep import sweep
from distance_keeping.params.control import ControlParams
from distance_keeping.params.wall import WallParams
from distance_keeping.report import Report

_SCORES = ("rms", "peak", "angle_peak", "min_distance", "touched", "saturated", "let_go")


@job("ensemble robustness")
def ensemble_robustness(
    run: Run,
    *,
    distance: float | None = None,
    members: int = 100,
    risk: float = 0.05,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    **water: float,
) -> None:
    """Say whether the gains of `params` are safe at `distance` (m), from `members` dives.

    `risk` is the chance of a touch to rule out, and `water` holds fields of `Disturbances`.
    """
    if not 1e-9 <= risk < 1:
        raise InputError(f"--risk is {risk:g}; it must be a chance between 1e-9 and 1")
    if members < 2:
        raise InputError(f"--members is {members}; an ensemble needs at least 2")
    disturbances = Disturbances().updated(water)
    wall, control = run.params(WallParams), _control(run, distance)
    assumed = _assumed(run, control)
    tasks = [(wall, control, disturbances, seed, member) for member in range(members)]
    dives: list[Dive] = sweep(run, "Diving", robustness.fly, tasks, workers, scheduler)
    result = robustness.assess(dives, control.distance, risk)

    lines = [_answer(result, dives, control.distance), *_figures(result, members, risk)]
    for line in lines:
        run.say(line)
    run.summary.update(
        result._asdict(),
        safe=result.verdict == "safe",
        distance=control.distance,
        members=members,
        seed=seed,
        risk=risk,
        confidence=robustness.CONFIDENCE,
        dives_needed=robustness.dives_needed(risk),
        disturbances=disturbances.values(),
        assumed_sigmas=assumed,
    )
    table = run.table("dives.csv", ("member", *_SCORES, *dives[0]["drawn"]))
    for member, dive in enumerate(dives):
        scores = dict(dive)
        table.add([member, *(scores[name] for name in _SCORES), *dive["drawn"].values()])

    def report() -> Report:
        from distance_keeping.jobs.ensemble.robustness_report import robustness_report

        return robustness_report(lines, result, dives, control, disturbances)

    run.report(report)


def _control(run: Run, distance: float | None) -> ControlParams:
    """The controller's parameters, with the range of setpoints widened to take `distance`."""
    control = run.params(ControlParams)
    if not control.tuned:
        raise InputError("parameter 'tuned' is false: there are no gains to test; run identify")
    if distance is None:
        return control
    ControlParams.declarations()["distance"].checked("distance", distance)
    low, high = control.min_distance, control.max_distance
    if not low <= distance <= high:
        run.warn(
            f"The controller holds only {low:g} to {high:g} m (min_distance to max_distance). "
            f"These dives widen that range to {distance:g} m."
        )
    return run.params(
        ControlParams,
        distance=distance,
        min_distance=min(low, distance),
        max_distance=max(high, distance),
    )


def _assumed(run: Run, control: ControlParams) -> dict[str, float]:
    """The standard deviations that stand in for those which the parameters lack."""
    assumed: dict[str, float] = {}
    for axis, model in (("surge", control.vehicle.surge), ("yaw", control.vehicle.yaw)):
        names = [name for name in robustness.ASSUMED_SHARES if not getattr(model, f"{name}_sigma")]
        assumed |= {f"vehicle.{axis}.{name}": robustness.sigma(model, name) for name in names}
        if names:
            shares = (f"{name} {100 * robustness.ASSUMED_SHARES[name]:g} %" for name in names)
            run.warn(
                f"vehicle.{axis} lacks sigmas, so these are assumed: {', '.join(shares)}. "
                f"The identify command measures them."
            )
    return assumed


def _answer(result: Assessment, dives: Sequence[Dive], distance: float) -> str:
    place, count = f"at {distance:g} m", len(dives)
    if result.verdict == "safe":
        return (
            f"Safe {place}: in {count} simulated dives, no touch of the wall and no disengagement."
        )
    if result.verdict == "unproven":
        return f"Not shown to be safe {place}: nothing went wrong, but {count} dives are too few."
    if result.verdict == "marginal":
        return (
            f"Marginal {place}: no touch in {count} dives, but one in twenty strayed by "
            f"{result.peak_percentiles['95']:.2f} m or more, over half the distance."
        )
    faults = {
        "touched the wall": result.touches,
        "had the controller back away or disengage": result.let_gos,
        "kept hitting the thrust limit (oscillating or overpowered)": result.saturated,
    }
    listed = ", ".join(f"{number} {fault}" for fault, number in faults.items() if number)
    reasons = Counter(dive["let_go"] for dive in dives if dive["let_go"])
    example = f" One reason: {reasons.most_common(1)[0][0]}." if reasons else ""
    return f"Not safe {place}: of {count} simulated dives, {listed}.{example}"


def _figures(result: Assessment, members: int, risk: float) -> list[str]:
    chance = (
        f"Chance of touching the wall in a {robustness.DURATION:g} s dive: {result.touches} of "
        f"{members}, at most {100 * result.touch_upper_bound:.3g} % with "
        f"{100 * robustness.CONFIDENCE:g} % confidence."
    )
    if result.verdict != "unsafe":
        tighter = min(risk, 10 ** math.floor(math.log10(result.touch_upper_bound)))
        target = risk if result.touch_upper_bound > risk else tighter
        needed = robustness.dives_needed(target)
        chance += f" A bound of {100 * target:g} % needs --members {needed}, with no touch."
    peaks = result.peak_percentiles
    return [
        chance,
        f"Largest error of a dive: median {peaks['50']:.3f} m, 95th percentile {peaks['95']:.3f} "
        f"m, worst {peaks['100']:.3f} m. Nearest approach {result.min_distance:.2f} m.",
        f"RMSE {result.rmse:.3f} m, spread {result.spread:.3f} m.",
    ]
