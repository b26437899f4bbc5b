"""Each further noise term against the setting of the plain model that it must equal."""

import numpy as np
from support import COILS, assert_close, benchmark, limit

import hpdwind

MAGNONS = 9.097e-25  # D / ω² at the benchmark


def test_dead_time_costs_scans():
    assert_close(limit({"dead_time": "15000 s"}), 2 * limit(), 1e-12)


def test_a_random_walk_acts_like_fewer_magnons():
    expected = limit({"volume": "25 cm^3"})
    assert_close(limit(magnet={"random_walk_at_1s": 3 * MAGNONS}), expected, 1e-4)
    assert_close(
        limit(clock={"random_walk_at_1s": MAGNONS}, magnet={"random_walk_at_1s": 2 * MAGNONS}), expected, 1e-4
    )


def test_white_magnet_noise_adds_to_the_clock_s():
    both = limit(clock={"variance_at_1s": 1e-27}, magnet={"variance_at_1s": 2e-27})
    assert_close(both, limit(clock={"variance_at_1s": 3e-27}), 1e-9)
    assert both > 1.2 * limit()


def test_a_modulation_may_follow_the_magnetisation():
    magnetisation = 1e-7 * 0.05 * 10.8844 * 0.98844  # χ B(z) z / h at 73 neV
    scaled = limit(scenario={"reference_magnetisation": "500 nT"})
    assert_close(scaled, limit(scenario={"modulation": f"{10 * magnetisation / 500e-9} MHz"}), 1e-4)


def test_one_component_at_rest_is_the_standard_halo():
    assert_close(limit(halo={"components": {"all": {"share": 1, "dispersion": "155 km/s"}}}), limit(), 1e-12)
    moving = {
        "all": {"share": 1, "dispersion": "155 km/s", "mean_velocity": ["230 km/s", "0 km/s", "220 km/s"]}
    }
    assert_close(
        limit(halo={"components": moving}),
        limit(halo={"lab_velocity": ["0 km/s", "0 km/s", "220 km/s"]}),
        1e-9,
    )


def test_a_coil_takes_no_notice_of_the_cadence_and_joins_the_qubits():
    both = hpdwind.forecast(benchmark(coils=COILS["coils"], cadence="3 Hz", samples="averaged"))
    assert both.qubits.values.tolist() == ["q", "c"]
    assert_close(both.coupling_limit.sel(qubits="c").item(), limit(**COILS), 1e-12)


def test_a_coil_s_power_falls_along_the_scan():
    later = hpdwind.forecast(benchmark(**COILS, masses=["55 neV"]))
    # A shorter cell that starts just above that mass, with the power that is left by then.
    height, start = 0.0725, 1000 * np.log(1.1 / (0.0725 * 8.25))
    coil = {"c": {"signal_power": f"{np.exp(-2 * start / 1000)} nW", "noise_temperature": "1 K"}}
    shorter = limit(
        {"height": f"{height} m", "volume": f"{1e3 * height} cm^3"},
        qubits=None,
        coils=coil,
        masses=["55 neV"],
    )
    assert_close(later.coupling_limit.item(), shorter, 1e-3)
