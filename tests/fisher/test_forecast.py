"""The forecast against separate implementations, and its scalings."""

import json
from pathlib import Path

import numpy as np
import pytest
from direct import Benchmark
from support import assert_close, benchmark, limit

import hpdwind

REFERENCE = json.loads((Path(__file__).parent.parent / "data" / "reference_forecasts.json").read_text())
APPARATUS = json.loads((Path(__file__).parent.parent / "data" / "reference_apparatus.json").read_text())


@pytest.mark.parametrize("case", APPARATUS, ids=lambda case: case["name"])
def test_reference_apparatus(case):
    result = hpdwind.forecast(case["config"]).sel(mass=case["mass"], method="nearest")
    assert_close(result.coupling_limit.item(), case["coupling_limit"], case["tolerance"])


@pytest.mark.parametrize("case", REFERENCE, ids=lambda c: c["name"])
def test_reference_forecasts(case):
    result = hpdwind.forecast(case["config"])
    assert_close(result.coupling_limit.item(), case["coupling_limit"], 1e-3)
    assert_close(result.cadence.item(), case["cadence"], 0.03)
    assert_close(result.resonance_time.item(), case["resonance_time"], 5e-5)


def test_the_ringing_makes_no_false_peak_in_the_cadence():
    """An average over only 32 offsets has one at 98.1 Hz. The double integral too finds more at 105 Hz."""
    (case,) = (case for case in REFERENCE if case["name"] == "10 cm^3, 10 s, one month")
    off_peak = hpdwind.forecast(case["config"] | {"cadence": "98.1 Hz"})
    best = hpdwind.forecast(case["config"])
    assert_close(best.cadence.item(), 105, 0.01)
    direct = Benchmark(mass=Benchmark.mass * 60 / 73, relaxation_time=10, volume=1e-5)
    slower, faster = (
        direct.information(1 / cadence, side=2, offsets=120, nodes=260) for cadence in (98.1, 105)
    )
    assert_close(faster / slower, best.information.item() / off_peak.information.item(), 1e-3)
    assert faster / slower > 1.01


@pytest.mark.parametrize(
    ("cadence", "side", "offsets", "nodes", "noise"),
    [
        (20, 4, 48, 180, {}),
        (20, 5, 48, 220, {"white_readout": True}),
        (120, 40, 8, 64, {}),
        (200, 70, 6, 40, {"qubits": np.inf, "clock": 1e-28}),
    ],
)
def test_information_equals_the_double_integral_with_a_dense_solve(cadence, side, offsets, nodes, noise):
    config = benchmark(
        scenario={"count": noise.get("qubits", 100)},
        cadence=f"{cadence} Hz",
        clock={"variance_at_1s": noise.get("clock", 3.6e-31)},
        readout_noise="white" if noise.get("white_readout") else "accumulating",
    )
    expected = Benchmark().information(1 / cadence, side, offsets, nodes, **noise)
    assert_close(hpdwind.forecast(config).scan_information.item(), expected, 4e-3)


def test_limit_scales_with_time_and_density():
    base = limit()
    assert_close(limit({"integration_time": "16 months"}), base / 2, 1e-12)
    assert_close(limit(halo={"density": "1.6 GeV/cm^3"}), base / 2, 1e-9)


def test_direction_within_the_plane_does_not_matter():
    turned = limit(halo={"lab_velocity": ["-138 km/s", "184 km/s", "0 km/s"]})
    assert_close(turned, limit(), 1e-9)


def test_perfect_readout_takes_the_lowest_cadence_within_a_percent_of_the_floor():
    perfect = {"count": "inf"}
    best = hpdwind.forecast(benchmark(scenario=perfect))
    floor = limit(scenario=perfect, cadence="90 kHz")
    assert_close(best.coupling_limit.item() / floor, 1.01, 3e-4)
    assert limit(scenario=perfect, cadence=f"{0.95 * best.cadence.item()} Hz") > 1.0105 * floor


def test_best_cadence_can_sit_at_the_jump_in_the_readout_error():
    scenario = {"coherence_time": "23 ms"}
    best = hpdwind.forecast(benchmark(scenario=scenario))
    scan = hpdwind.forecast(
        benchmark(scenario=scenario, sweep={"fixed_cadence": {"min": "20 Hz", "max": "80 Hz", "count": 60}})
    )
    assert best.coupling_limit.item() < 1.0005 * scan.coupling_limit.min().item()


def test_the_benchmark_s_limits_keep_their_values():
    values = [
        limit(),
        limit(cadence="500 Hz"),
        limit(masses=["73.7745 neV"]),
        limit(scenario={"count": "inf"}),
    ]
    assert_close(values, [1.92160083e-12, 2.11958294e-10, 2.56216168e-12, 4.8850079e-13], 1e-3)
