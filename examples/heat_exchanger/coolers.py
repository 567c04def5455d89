"""Two counterflow water coolers in series: is a sensor wrong, or is a cooler fouled?

    python examples/heat_exchanger/coolers.py

The hot stream passes the first cooler and then the second; the cold stream runs the other way.
Flows are in kg/s, temperatures in degrees Celsius, heat in kW and pressure drops in kPa.
"""

import math
from collections.abc import Mapping

import numpy as np

from distance_keeping.reconcile import Measurement, Model, Parameter, assess

HEAT_CAPACITY = 4.18
"""kJ/(kg K)"""

SIGMAS = {
    "hot_flow": 0.02,
    "cold_flow": 0.03,
    "hot_in": 0.15,
    "cold_in": 0.15,
    "hot_mid": 0.15,
    "cold_mid": 0.15,
    "hot_out": 0.15,
    "cold_out": 0.15,
    "heat": 4.0,
    "hot_drop": 0.6,
    "cold_drop": 0.8,
}


def coolers(parameters: Mapping[str, float], inputs: Mapping[str, float]) -> dict[str, float]:
    """The steady state. The parameters are each cooler's conductance, in kW/K."""
    hot, cold = HEAT_CAPACITY * inputs["hot_flow"], HEAT_CAPACITY * inputs["cold_flow"]
    first, second = parameters["first_ua"], parameters["second_ua"]

    def heat_per_kelvin(conductance: float) -> float:
        """Per kelvin of difference between the streams at the hot end."""
        decay = conductance * (1 / hot - 1 / cold)
        return conductance * (-math.expm1(-decay) / decay if decay else 1.0)

    whole = heat_per_kelvin(first + second)
    approach = (inputs["hot_in"] - inputs["cold_in"]) / (1 + whole / cold)
    heat, first_heat = whole * approach, heat_per_kelvin(first) * approach
    return {
        "hot_mid": inputs["hot_in"] - first_heat / hot,
        "cold_mid": inputs["cold_in"] + (heat - first_heat) / cold,
        "hot_out": inputs["hot_in"] - heat / hot,
        "cold_out": inputs["cold_in"] + heat / cold,
        "heat": heat,
        "hot_drop": 10.0 * inputs["hot_flow"] ** 2,
        "cold_drop": 5.0 * inputs["cold_flow"] ** 2,
    }


MODEL = Model(
    coolers,
    inputs={"hot_flow": 2.0, "cold_flow": 3.0, "hot_in": 80.0, "cold_in": 15.0},
    parameters={  # Fouling only lowers a conductance.
        "first_ua": Parameter(6.0, lower=0.0, upper=6.0),
        "second_ua": Parameter(5.0, lower=0.0, upper=5.0),
    },
)


def readings(
    generator: np.random.Generator, offsets: Mapping[str, float] | None = None, **actual: float
) -> dict[str, Measurement]:
    """Simulated readings, with `offsets` on some sensors and the `actual` conductances."""
    parameters = {name: each.value for name, each in MODEL.parameters.items()} | actual
    truth = {**MODEL.inputs, **coolers(parameters, MODEL.inputs)}
    for name, offset in (offsets or {}).items():
        truth[name] += offset
    return {
        name: Measurement(float(generator.normal(truth[name], sigma)), sigma)
        for name, sigma in SIGMAS.items()
    }


def main() -> None:
    generator = np.random.default_rng(0)
    cases = {
        "Clean and sound": readings(generator),
        "cold_out reads 1.5 K high": readings(generator, {"cold_out": 1.5}),
        "first_ua is down to 4.8": readings(generator, first_ua=4.8),
        "Both": readings(generator, {"cold_out": 1.5}, first_ua=4.8),
    }
    for title, measurements in cases.items():
        found = assess(measurements, MODEL)
        print(f"{title}\n  {found.verdict}", *found.reasoning, sep="\n    ")


if __name__ == "__main__":
    main()
