"""Each further noise term against the setting of the plain model that it must equal."""

from support import assert_close, limit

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
