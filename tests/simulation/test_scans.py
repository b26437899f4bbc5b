"""Simulated scans for every kind of noise and readout, against the covariances that the forecast keeps."""

import numpy as np
import pytest
from support import COILS, ROOT, assert_close, benchmark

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
    changes = CASES.get(
        name, {"magnet": {"spectrum": str(ROOT / "config" / "examples" / "magnet_spectrum.txt")}}
    )
    config = benchmark({"scan_duration": "20 s", "integration_time": "800 s"}, masses=["73.3 neV"], **changes)
    forecast = hpdwind.forecast(config).squeeze()
    axion = {"mass": "73.3 neV", "coupling": f"{4 * forecast.median_limit.item()} / GeV"}
    result = hpdwind.search(config, hpdwind.simulate(config | {"simulate": {"scans": 40, "axion": axion}}))
    assert_close(result.expected_limit.median(), forecast.median_limit, 0.1)
    assert_close(result.candidate_mass[0], 73.3e-9, 1e-4)
    assert_close(result.candidate_coupling[0], 4 * forecast.median_limit, 0.3)
