"""Signal and noise behind a low-pass filter, against scipy.signal on a fine grid."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from support import CELL, COILS, NARROW, assert_close, benchmark, isotropic_halo

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.physics.decay import ExponentialDecay
from hpdwind.physics.low_pass import LowPass
from hpdwind.physics.noise import Noise, PhaseNoise, RandomWalk, SampleError, White
from hpdwind.physics.sampling import Sampling
from hpdwind.pipeline.stages import select_settings
from hpdwind.simulation.axion_push import AxionPush
from hpdwind.simulation.filtering import filtered_noise
from hpdwind.simulation.sampled_decay import SampledDecay

DECAY = ExponentialDecay(replace(CELL, relaxation_time=40.0, gradient=2e-3))
INTERVAL, FINE = 0.25, 2000  # s, and the brute force's steps in one interval
STEP = INTERVAL / FINE
FILTERS = [LowPass(0.003, 1), LowPass(0.03, 4), LowPass(0.25, 1), LowPass(0.1, 4), LowPass(0.6, 2)]


def brute_force(values, low_pass, averages):
    """The filtered and averaged `values`, which are at the middles of the fine steps. A sample begins at its index."""
    for _ in range(low_pass.order):
        values = signal.lfilter(*signal.bilinear([1], [low_pass.time_constant, 1], 1 / STEP), values)
    for _ in range(averages):
        values = signal.fftconvolve(values, np.r_[0.5, np.ones(FINE - 1), 0.5] / FINE, "valid")
    return values


@pytest.mark.parametrize("averages", [0, 1, 2])
@pytest.mark.parametrize("low_pass", FILTERS, ids=str)
def test_the_mean_and_the_response_to_pushes(low_pass, averages):
    samples = SampledDecay(DECAY, Sampling(INTERVAL, averages), 20, low_pass=low_pass)
    times = np.arange(-60 * FINE, 24 * FINE) * STEP
    at_samples = (60 + np.arange(20)) * FINE
    top = DECAY.frequency(0.0)
    lag = brute_force(DECAY.frequency(times) - top, low_pass, averages)[at_samples]
    plain = replace(samples, low_pass=None).mean()
    assert_close(samples.mean() - plain, lag + top - plain, 1e-4)

    # A push that rings at 5 Hz, faster than the cadence, on top of one from before the start.
    pushes = STEP * np.exp(-(((times - 2) / 0.2) ** 2)) * (1 + 3 * np.cos(10 * np.pi * times))
    expected = brute_force((0.1 + pushes.cumsum() - pushes / 2) * DECAY.drift(times), low_pass, averages)[
        at_samples
    ]
    shifts, inside = np.zeros(samples.shape), (times > 0) & (times < samples.end)
    steps, fractions = np.divmod(times[inside] / samples.step, 1)
    np.add.at(shifts, steps.astype(int) + 1, pushes[inside, None] * samples.shares(fractions))
    shifts[0, 0] = 0.1
    assert_close(samples.shift(shifts), expected, 2e-3)


@pytest.mark.parametrize("low_pass", FILTERS, ids=str)
@pytest.mark.parametrize(
    ("source", "averages"),
    [
        (PhaseNoise(2.0), 2),
        (White(1.0), 1),
        (RandomWalk(1.0), 0),
        (SampleError(1.0, True), 0),
        (SampleError(1.0), 1),
    ],
    ids=str,
)
def test_the_noise_has_the_covariance_of_the_filter_s_impulse_response(low_pass, source, averages):
    impulse = np.eye(1, 60 * FINE, 4 * FINE)[0] / STEP
    is_held = isinstance(source, SampleError)
    if is_held:
        error = np.eye(1, 60, 4)[0]
        impulse = np.repeat(error.cumsum() if source.accumulating else error, FINE)
    if isinstance(source, RandomWalk):
        impulse = STEP * impulse.cumsum()
    if isinstance(source, PhaseNoise):
        impulse = np.gradient(impulse, STEP)
    response = brute_force(impulse, low_pass, averages)
    response = response[FINE:] - response[:-FINE]
    weight, spacing = (1, FINE) if is_held else (STEP, 1)
    first = FINE - 1 if is_held and not averages else 0
    expected = [
        weight
        * response[first + lag * FINE :: spacing]
        @ response[first : len(response) - lag * FINE : spacing]
        for lag in range(3)
    ]
    noise = Noise((source,), Sampling(INTERVAL, averages), 1.0)
    drawn = np.diff(filtered_noise(low_pass, noise, 0.0, np.random.default_rng(1), 40_000))
    found = [np.mean(drawn[lag:] * drawn[: len(drawn) - lag]) for lag in range(3)]
    assert np.abs(np.subtract(found, expected)).max() < 0.05 * expected[0]


def simulated(low_pass, scans=1, readout=None, **simulate):
    config = benchmark(
        NARROW | {"scan_duration": "8 s"}, masses=["6.7 neV"], cadence="4 Hz", **(readout or {})
    )
    simulate |= {"scans": scans, "height_jitter": 0, "relaxation_time_jitter": 0}
    return config | {"simulate": simulate, "search": {"filter": low_pass}}


@pytest.mark.parametrize(
    "readout", [COILS, {"scenario": {"count": 1e15, "modulation": "1 GHz"}}], ids=["coil", "magnons alone"]
)
def test_the_filter_has_settled_at_the_start(readout):
    scans = hpdwind.simulate(simulated({"time_constant": "0.3 s", "order": 4}, 300, readout))
    spread = np.diff(scans.frequency.values).std(axis=0)
    assert_close(spread[:4], spread[4:12].mean(), 0.2)


@pytest.mark.parametrize("low_pass", [LowPass(1e-6, 1), *FILTERS[1:4]], ids=str)
def test_an_axion_s_push_passes_through_the_filter(low_pass):
    def shift(samples):
        push = AxionPush(samples, float(DECAY.frequency(2.1)), ((1.0, isotropic_halo()),), margin=5000.0)
        return samples.shift(push.draw(np.random.default_rng(1)))

    samples = SampledDecay(DECAY, Sampling(INTERVAL, 2), 20, low_pass=low_pass)
    fine = shift(SampledDecay(DECAY, Sampling(STEP), 21 * FINE + 1))
    expected = brute_force(fine, low_pass, 2)[::FINE]
    assert np.abs(shift(samples) - expected).max() < 1e-3 * np.abs(expected).max()


def test_the_simulator_filters_an_axion():
    def roughness(low_pass):
        axion = {"mass": "6.7003 neV", "coupling": "1e-4 / GeV"}
        scans = hpdwind.simulate(simulated(low_pass, 10, COILS, axion=axion)).frequency.values
        return np.diff(scans).std(axis=0).max()

    assert roughness({"time_constant": "1 s", "order": 4}) < 0.3 * roughness(None)


def test_a_filter_as_slow_as_the_decay_is_refused():
    with pytest.raises(hpdwind.InputError, match=r"search\.filter: its delay"):
        hpdwind.simulate(simulated({"time_constant": "30 s"}))


def test_the_workflow_simulates_with_the_filter():
    config = load_config(simulated({"time_constant": "0.1 s", "order": 2}))
    assert load_config(select_settings("simulation", config)).search.low_pass == LowPass(0.1, 2)
