"""A diagnosis in plain words."""

import math

from distance_keeping.dive.health.blame import Suspicion
from distance_keeping.dive.health.changes import Change, least_loss
from distance_keeping.dive.health.diagnosis import Diagnosis

_CAUSES = {"drag": "drag", "thruster_efficiency": "thruster efficiency", "inertia": "inertia"}
_REASONS = {
    "drag": "Look for fouling, or a payload in the flow.",
    "thruster_efficiency": "Look for a fouled or damaged thruster, or a low supply voltage.",
    "inertia": "Look for a payload, or a flooded housing.",
}
_ADVICE = {
    "compass": "Steel or a current in a cable pulls a compass; if it lasts, run calibrate compass.",
    "gyro": "Check the gyro's range setting, and run calibrate imu.",
    "accelerometer": "Check the accelerometer's range setting, and run calibrate imu.",
    "laser": "Check the lasers' mounts, and run calibrate laser.",
}
_MANOEUVRES = {
    "surge": "step the distance by 0.8 m about ten times",
    "yaw": "swing the nose briskly from side to side for 20 s",
}
_MOST_LISTED = 8
_NOTABLE_LOSS = 0.2


def verdict(diagnosis: Diagnosis) -> str:
    """The answer, in a sentence or two."""
    parts = []
    if diagnosis.suspicions:
        groups = dict.fromkeys(_either(each.sensors) for each in diagnosis.suspicions)
        parts.append(f"A sensor is wrong: the {', and the '.join(groups)}.")
    elif diagnosis.compared:
        parts.append(f"The sensors agree ({', '.join(diagnosis.compared)}).")
    else:
        parts.append("The log has no two sensors of heading to compare.")
    unjudged = *diagnosis.undecided, *diagnosis.distrusted, *diagnosis.unmodelled
    if diagnosis.changes:
        causes = dict.fromkeys(_moved(change) for change in diagnosis.changes)
        parts.append(f"The vehicle has changed: {' and '.join(causes)}.")
    elif judged := [a for a in _MANOEUVRES if a not in unjudged]:
        parts.append(f"The vehicle moves as its model says, in {' and '.join(judged)}.")
        parts += [f"There was too little motion to tell in {a}." for a in diagnosis.undecided]
    elif diagnosis.unmodelled:
        parts.append("There is no model of this vehicle to compare it with.")
    elif not diagnosis.distrusted:
        parts.append("There was too little motion to tell whether the vehicle has changed.")
    return " ".join(parts)


def findings(diagnosis: Diagnosis) -> list[str]:
    """What the verdict rests on, and what to do next."""
    lines = [_disagreement(each) for each in diagnosis.suspicions[:_MOST_LISTED]]
    if (more := len(diagnosis.suspicions) - _MOST_LISTED) > 0:
        lines.append(f"There are {more} smaller disagreements.")
    lines += dict.fromkeys(_ADVICE[each.sensors[0]] for each in diagnosis.suspicions)
    lines += [_change(change) for change in diagnosis.changes]
    lines += dict.fromkeys(_REASONS[change.cause] for change in diagnosis.changes)
    lines += [
        f"The vehicle's {axis} is not judged on a suspect sensor." for axis in diagnosis.distrusted
    ]
    lines += [
        f"The default model is no baseline for brisk piloting in {axis}: run identify on a sound "
        "dive, and give its vehicle.yaml with --params."
        for axis in diagnosis.unmodelled
    ]
    changed = {change.axis for change in diagnosis.changes}
    lines += [
        f"In {axis}, brisk piloting fits the model only roughly: a loss of thrust below about "
        f"{round(100 * least_loss(own), -1):.0f} % would go unseen."
        for axis, own in diagnosis.apparent.items()
        if least_loss(own) > _NOTABLE_LOSS and axis not in (*changed, *diagnosis.unmodelled)
    ]
    for axis, causes in diagnosis.undecided.items():
        lines.append(
            f"There was too little motion in {axis} to judge {_either(causes, _CAUSES)}: "
            f"call autotune, or {_MANOEUVRES[axis]}."
        )
    return lines


def _either(names: tuple[str, ...] | list[str], words: dict[str, str] | None = None) -> str:
    return " or ".join((words or {}).get(name, name) for name in names)


def _disagreement(found: Suspicion) -> str:
    sensor, when = found.sensors[0], f"{found.start:,.0f} to {found.end:,.0f} s"
    if found.kind == "step":
        size, reach = math.degrees(found.size), math.degrees(1.96 * found.sigma)
        what = "laser angle" if sensor == "laser" else sensor
        text = f"Within {when} the {what} moved by {size:+.1f} ± {reach:.1f}° on its own."
        text += " A corner in the wall looks the same." if sensor == "laser" else ""
    elif found.kind == "off line":
        text = f"From {when} a laser dot was {abs(found.size):.1f} px off its beam's line."
    else:
        motion = "turns" if found.kind == "turn scale" else "motion toward the wall"
        size, reach = 100 * found.size, 196 * found.sigma
        text = f"From {when} the {sensor} misread {motion} by {size:+.0f} ± {reach:.0f} %."
    if others := found.sensors[1:]:
        text += f" It may instead be the {_either(others)}: brisk turns near the wall would tell."
    return text


def _moved(change: Change) -> str:
    return f"{_CAUSES[change.cause]} is {'up' if change.factor > 1 else 'down'}"


def _change(change: Change) -> str:
    size, *ends = (100 * abs(each - 1) for each in (change.factor, change.low, change.high))
    since = f" since about {change.since:,.0f} s" if change.since else ""
    rivals = f" A change of {_either(change.rivals, _CAUSES)} would fit too."
    return (
        f"In {change.axis}, {_moved(change)} by {size:.0f} %{since} "
        f"(95 %: {min(ends):.0f} to {max(ends):.0f} %).{rivals if change.rivals else ''}"
    )
