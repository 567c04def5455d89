"""Fill numba's cache with a short dive, so that parallel test workers do not each compile it."""

from distance_keeping.sim import Scenario, simulate

if __name__ == "__main__":
    simulate(Scenario(duration=3.0))
