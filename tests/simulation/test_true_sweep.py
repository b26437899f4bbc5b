"""The simulator's mean, magnon noise and axion for a decay that is not exponential, against its equation of motion."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from direct import GEV, Benchmark
from scipy import constants, linalg, special
from support import CELL, NARROW, assert_close, benchmark, isotropic_halo

import hpdwind
from hpdwind.physics.apparatus import Apparatus
from hpdwind.physics.decay import Decay, ExponentialDecay, RetimedDecay
from hpdwind.physics.sampling import Sampling
from hpdwind.simulation.axion_push import AxionPush, _spherical_bessels
from hpdwind.simulation.sampled_decay import SampledDecay

WINDS = ((1.0, isotropic_halo()),)
BOTTOM, END, STEP = 1e7, 4.0, 1e-3
PUSH_VARIANCE = 15 / 4 * 0.4 * (constants.hbar * constants.c / GEV * 100) ** 3 * (GEV / constants.hbar) ** 2


@dataclass(frozen=True)
class Hyperbolic(Decay):
    """dN/dt = −N²/(2 s) from N = 1, with ω = bottom + span × N. It refuses times outside its scan."""

    bottom: float = BOTTOM
    span: float = 100.0
    end: float = END
    lifetime = 2.0

    @property
    def valid_times(self):
        return 0.0, self.end

    def magnons(self, time):
        assert np.min(time) > -1e-9
        assert np.max(time) < self.end + 1e-9
        return 1 / (1 + np.asarray(time) / 2)

    def frequency(self, time):
        return self.bottom + self.response(time)

    def phase(self, time, reference):
        return (self.bottom - reference) * time - 2 * self.span * np.log(self.magnons(time))

    def crossing_time(self, frequency):
        with np.errstate(divide="ignore"):
            return 2 * (1 / self.remaining(frequency) - 1)

    def remaining(self, frequency):
        return np.asarray(frequency - self.bottom) / self.span

    def drift(self, time):
        return self.span * self.magnons(time) ** 2 / 2

    def response(self, time):
        return self.span * self.magnons(time)

    def magnon_noise(self, time):
        return 1e-18 / self.magnons(time)

    def magnon_diffusion(self, frequency):
        return 1e-18 * self.span**2 * self.remaining(frequency)

    def drive(self, time):
        return 0.5 + 0.4 * self.magnons(time)


def brute_force(samples, mass):
    """The samples' mean, and their covariances from the magnons and the axion, by small steps in time.

    A change x of lnN obeys dx/dt = −N x/2, from the equation of motion.
    """
    decay, averages = samples.decay, samples.sampling.averages
    times = np.arange(STEP / 2, samples.end, STEP)
    magnons = decay.magnons(times)
    lost = STEP * (np.cumsum(magnons) - magnons / 2) / 2
    starts = samples.start + samples.interval * np.arange(samples.count)[:, None]
    into = (times - starts) / samples.interval
    if averages:
        means = (
            [(into > 0) & (into < 1), np.maximum(1 - np.abs(into - 1), 0)][averages - 1]
            * STEP
            / samples.interval
        )
        weighted = means * decay.span * magnons * np.exp(-lost)
        response = (np.cumsum(weighted[:, ::-1], axis=1)[:, ::-1] - weighted / 2) * np.exp(lost)
        mean = means @ (decay.span * magnons)
    else:
        mean = decay.span * decay.magnons(starts[:, 0])
        lost_by_then = (into < 0) @ magnons * STEP / 2
        response = (into < 0) * np.outer(mean * np.exp(-lost_by_then), np.exp(lost))
    beat = decay.span * magnons + decay.bottom - mass
    waves = response * STEP * decay.drive(times) * np.exp(1j * STEP * (np.cumsum(beat) - beat / 2))
    correlation = Benchmark(mass).correlation(times - times[0])
    axion = (
        PUSH_VARIANCE
        * (waves @ linalg.matmul_toeplitz((correlation.conj(), correlation), waves.conj().T)).real
    )
    return mean, response * (STEP * decay.magnon_noise(times)) @ response.T, axion


def covariance_of_samples(samples, of_time_shifts):
    response = samples.shift(np.eye(len(of_time_shifts)).reshape(-1, *samples.shape))
    return response.T @ of_time_shifts @ response


def assert_same_differences(found, expected, share):
    found, expected = (np.diff(np.diff(each), axis=0) for each in (found, expected))
    assert np.abs(found - expected).max() < share * expected.max()


@pytest.mark.parametrize("averages", [0, 1, 2])
@pytest.mark.parametrize(("start", "interval", "count"), [(0.0, 0.2, 18), (1.5, 0.04, 40)])
@pytest.mark.parametrize("above_bottom", [-10, 20, 50, 95, 110])  # the scan runs from 100 down to 33
def test_samples_follow_the_equation_of_motion(averages, start, interval, count, above_bottom):
    samples, mass = (
        SampledDecay(Hyperbolic(), Sampling(interval, averages), count, start),
        BOTTOM + above_bottom,
    )
    mean, magnons, axion = brute_force(samples, mass)
    assert_close(samples.mean() - BOTTOM, mean, 1e-5)
    assert_same_differences(
        covariance_of_samples(samples, np.diag(samples.magnon_variances().ravel())), magnons, 1e-3
    )
    assert_same_differences(
        covariance_of_samples(samples, AxionPush(samples, mass, WINDS).covariance()), axion, 5e-3
    )


@pytest.mark.parametrize("averages", [0, 1, 2])
def test_a_long_scan_with_its_fewer_points_gives_the_same_samples(averages):
    long, short = (SampledDecay(Hyperbolic(), Sampling(1e-3, averages), count) for count in (3000, 1000))
    assert long.shape[1] < short.shape[1]
    assert_close(long.mean()[:1000] - BOTTOM, short.mean() - BOTTOM, 1e-9)
    kicks = [np.zeros(each.shape) for each in (long, short)]
    for each, kick in zip((long, short), kicks, strict=True):
        kick[500] = each.shares(np.array(0.3))
    assert_close(long.shift(kicks[0])[:1000], short.shift(kicks[1]), 1e-3)


@pytest.mark.parametrize("averages", [0, 2])
def test_draws_have_the_covariance(averages):
    samples, random = SampledDecay(Hyperbolic(), Sampling(0.4, averages), 8), np.random.default_rng(1)
    push = AxionPush(samples, BOTTOM + 50, WINDS)
    shifts = samples.shift(np.array([push.draw(random) for _ in range(2000)]))
    assert_same_differences(shifts.T @ shifts / len(shifts), brute_force(samples, push.mass)[2], 0.1)


def test_a_fast_sweep_leaves_the_paper_s_step_which_then_fades():
    """The scan holds 1e10 rad of the beat. Its first sample is long before the crossing, and its last long after."""
    decay, direct = ExponentialDecay(CELL), Benchmark()
    samples = SampledDecay(decay, Sampling(50.0), 21)
    variance = covariance_of_samples(samples, AxionPush(samples, direct.mass, WINDS).covariance())[-1, -1]
    drift = direct.shift_per_wall_shift / direct.relaxation_time
    step = PUSH_VARIANCE * direct.correlation(0).real * 2 * np.pi / drift
    assert_close(variance, step * decay.response(1000.0) ** 2, 1e-3)


@pytest.mark.parametrize("name", ["frequency", "drift", "response", "magnon_noise"])
def test_a_retimed_exponential_decay_is_that_of_another_cell(name):
    retimed, times = RetimedDecay(ExponentialDecay(CELL), 100.0, 1.2), np.array([0.0, 300.0])
    other = ExponentialDecay(replace(CELL, relaxation_time=1200.0))
    assert_close(getattr(retimed, name)(times), getattr(other, name)(times + 120), 1e-12)
    assert_close(np.diff(retimed.phase(times, 1e8)), np.diff(other.phase(times + 120, 1e8)), 1e-9)
    assert_close(retimed.crossing_time(other.frequency(420.0)), 300, 1e-9)


def test_simulate_and_inject_stay_within_the_times_for_which_the_decay_is_known(monkeypatch):
    def decay(apparatus):
        cell = apparatus.cell
        return Hyperbolic(cell.bottom_frequency, cell.bottom_frequency * cell.gradient * cell.height, 2.0)

    monkeypatch.setattr(Apparatus, "decay", property(decay))
    axion = {"mass": "6.7002 neV", "coupling": "1e-7 / GeV"}
    settings = {"scans": 6, "height_jitter": 0.05, "relaxation_time_jitter": 0.1, "axion": axion}
    cell = NARROW | {"relaxation_time": "3 s", "scan_duration": "2 s"}
    config = benchmark(cell, cadence="100 Hz", samples="averaged", simulate=settings)
    scans = hpdwind.simulate(config)
    counts = scans.frequency.count("time").values
    assert 120 < counts.min() < counts.max() <= 201
    salted = hpdwind.inject(config, scans, **axion)
    assert (np.abs(salted.frequency - scans.frequency).max("time") > 0).all()


def test_the_recurrence_gives_the_bessel_functions_from_no_beat_to_a_fast_one():
    arguments = np.append(0, np.geomspace(1e-25, 1e7, 500))[:, None]
    expected = special.spherical_jn(np.arange(8), arguments)
    errors = np.abs(_spherical_bessels(arguments) - expected) / np.abs(expected).max(axis=1, keepdims=True)
    assert errors.max() < 1e-11
