from distance_keeping.sim import Scenario, Simulator
from distance_keeping.sim.station import keep_station


def test_the_pilot_keeps_the_wall_in_sight_against_tether_and_current():
    scenario = Scenario()
    simulator = Simulator(scenario)
    while simulator.t < 60:
        truth = simulator.truth()
        assert abs(truth.distance - scenario.start_distance) < 0.3
        assert abs(truth.angle - scenario.start_angle) < 0.2
        simulator.command(keep_station(scenario, truth))
        for _ in range(10):
            simulator.step()
