"""Simulated scans for every kind of noise and readout, against the covariances that the forecast keeps."""

from dataclasses import replace

import numpy as np
import pytest
from direct import GAMMA
from scipy import constants
from support import COILS, ROOT, assert_close, benchmark
from true_sweep_solve import Scan, _at_offset

import hpdwind

CASES = {
    "averaged": {"samples": "averaged"},
    "flicker": {"magnet": {"flicker_allan_variance": 1e-24}},
    "coil": COILS,
}


def residuals(config, scans, **settings):
    """Differences between samples in rad/s, less their mean over the scans."""
    quiet = {"scans": scans, "height_jitter": 0, "relaxation_time_jitter": 0} | settings
    differences = 2 * np.pi * np.diff(hpdwind.simulate(config | {"simulate": quiet}).frequency.values)
    return differences - differences.mean(axis=0)


def kept(config):
    result = hpdwind.forecast(config | {"keep_covariances": config["masses"]}).squeeze()
    return result.signal_covariance.values, result.background_covariance.values, result.cadence.item()


@pytest.mark.parametrize("name", [*CASES, "spectrum"])
def test_the_noise_has_the_forecast_s_covariance(name, tmp_path):
    (tmp_path / "magnet.txt").write_text("1e-4 1e-19\n1e3 1e-26")
    changes = CASES.get(name, {"magnet": {"spectrum": str(tmp_path / "magnet.txt")}})
    config = benchmark({"scan_duration": "10 s"}, masses=["73.6 neV"], **changes)
    _, background, cadence = kept(config)
    noise = residuals(config | {"cadence": f"{cadence} Hz"}, 400)
    found = [np.mean(noise[:, lag:] * noise[:, : noise.shape[1] - lag]) for lag in range(3)]
    assert np.abs(found - background[0, :3]).max() < 0.025 * background[0, 0]


@pytest.mark.parametrize(("changes", "averages"), [({}, 0), ({"samples": "averaged"}, 1), (COILS, 2)])
def test_an_axion_s_step_is_spread_over_as_many_samples_as_are_averaged(changes, averages):
    """In a step of 26 resonance lengths, the squares of a B-spline's values add up to 1, 2/3 or 11/20 on average."""
    config = benchmark({"scan_duration": "4 s"}, cadence="5 Hz", **changes)
    shares = []
    for mass in 73.7 + 0.007 * (np.arange(12) + 0.5) / 12:  # one interval
        signal = residuals(config, 8, axion={"mass": f"{mass} neV", "coupling": "1e-7 / GeV"})
        shares.append(np.sum(signal**2) / np.sum(signal.sum(axis=1) ** 2))
    assert_close(np.mean(shares), [1, 2 / 3, 11 / 20][averages], 0.06)


@pytest.mark.parametrize("name", [*CASES, "spectrum"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_search_takes_them_with_the_forecast_s_limit_and_finds_their_axion(name):
    """Under coloured noise about one seed in ten gets a warning on the noise by chance. This one gets none."""
    changes = CASES.get(
        name, {"magnet": {"spectrum": str(ROOT / "config" / "examples" / "magnet_spectrum.txt")}}
    )
    config = benchmark({"scan_duration": "20 s", "integration_time": "800 s"}, masses=["73.3 neV"], **changes)
    forecast = hpdwind.forecast(config).squeeze()
    axion = {"mass": "73.3 neV", "coupling": f"{4 * forecast.median_limit.item()} / GeV"}
    result = hpdwind.search(
        config, hpdwind.simulate(config | {"simulate": {"scans": 40, "seed": 3, "axion": axion}})
    )
    assert_close(result.expected_limit.median(), forecast.median_limit, 0.1)
    assert_close(result.candidate_mass[0], 73.3e-9, 1e-4)
    assert_close(result.candidate_coupling[0], 4 * forecast.median_limit, 0.3)


def slow_sweep(averages):
    """A scan of two lifetimes, of which the axion's line takes a good part: its config, brute force and mass."""
    cell = {"relaxation_time": "5 s", "scan_duration": "10.01 s", "gradient": "5e-7 / cm"}
    scan = Scan(0.05, 5e-6, 5.0, 10.0, 0.25, averages, phase_density=constants.k * 1e9, white=1e-26)
    # At 4 Hz, this crossing puts the first of the kept samples at the start of the scan.
    mass = GAMMA * scan.field * (1 + scan.alpha_z(3.1251 + 0.125 * averages))
    top = [{}, {"samples": "averaged"}, COILS][averages] | {
        "clock": {"variance_at_1s": 1e-26},
        "cadence": "4 Hz",
    }
    masses = [f"{mass * constants.hbar / constants.e:.17g} eV"]
    return benchmark(cell, {"count": np.inf}, masses=masses, **top), scan, mass


@pytest.mark.parametrize("averages", [0, 1, 2])
def test_kept_covariances_are_those_of_the_true_sweep(averages):
    config, scan, mass = slow_sweep(averages)
    result = hpdwind.forecast(config | {"keep_covariances": config["masses"]}).squeeze()
    ratio, interval = (
        np.linalg.solve(result.background_covariance.values, result.signal_covariance.values),
        1 / result.cadence.item(),
    )
    start = (result.resonance_time + result.difference_time[0]).item() - (averages + 1) * interval / 2
    scan, halo = replace(scan, interval=interval), (155e3, (230e3, 0, 0))
    expected = _at_offset(scan, mass, halo, start, len(ratio) + averages, cells=100)[:2]
    assert_close([np.trace(ratio), np.trace(ratio @ ratio)], expected, 3e-3)


@pytest.mark.parametrize(("averages", "coupling"), [(0, 0), (1, 0), (1, 1e-5)])
def test_scans_of_a_slow_sweep_have_the_kept_covariances(averages, coupling):
    config, _, _ = slow_sweep(averages)
    config |= {"clock": {"variance_at_1s": 0}}  # which would hide the magnons
    config["experiments"]["e"]["volume"] = (
        "0.1 cm^3"  # so that their noise is far above the rounding of a float
    )
    signal, background, _ = kept(config)
    axion = {"mass": config["masses"][0], "coupling": f"{coupling} / GeV"} if coupling else None
    drawn, expected = residuals(config, 800, axion=axion)[:, : len(signal)], background + coupling**2 * signal
    for weights in (np.eye(len(signal)), np.tri(len(signal))):  # the differences, and the samples themselves
        assert_close((drawn @ weights.T).var(axis=0), np.diag(weights @ expected @ weights.T), 0.2)


def test_an_injected_axion_has_the_kept_covariance_in_a_slow_sweep():
    config, _, _ = slow_sweep(1)
    signal, _, _ = kept(config)
    scans = hpdwind.simulate(
        config | {"simulate": {"scans": 600, "height_jitter": 0, "relaxation_time_jitter": 0}}
    )
    salted = hpdwind.inject(config, scans, mass=config["masses"][0], coupling="1e-5 / GeV")
    shifts, sums = 2 * np.pi * (salted.frequency - scans.frequency).values, np.tri(len(signal))
    assert_close(shifts[:, 1 : len(signal) + 1].var(axis=0), 1e-10 * np.diag(sums @ signal @ sums.T), 0.2)
