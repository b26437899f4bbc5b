"""Signal and noise behind a low-pass filter, which acts before the samples are averaged and taken.

For a coil the filter acts on the phase, and for qubits on the frequency, whose error is held over each interval. The
filter has settled when a scan starts. The samples keep its delay of `order` × `time_constant`, which must be under a
quarter of the domain's lifetime. The noise is drawn in 32 steps an interval. Scans of over 260,000 samples take
fewer, down to 4.
"""

import math

import numpy as np
import scipy

from ..arrays import Array
from ..physics.low_pass import LowPass
from ..physics.noise import Noise, RandomWalk, SampleError, Source
from ..physics.quadrature import gauss_legendre, gauss_shares
from ..physics.sampling import AVERAGED, PHASE_AVERAGED, Sampling

_FORGOTTEN = 1e-12  # the part of the filter's impulse response that is cut off
_PANEL_NODES = 8  # Gauss nodes in each panel of an integral over that response
_MOST_STEPS, _FEWEST_STEPS = 32, 4  # in an interval, on which noise is drawn; 32 give its variance to 1%
_MAX_FINE_VALUES = 2**23  # a longer scan takes fewer steps in an interval, which bounds the memory


def _memory(low_pass: LowPass) -> float:
    """Return the time in s after which the filter has forgotten its input."""
    return low_pass.time_constant * float(scipy.special.gammainccinv(low_pass.order, _FORGOTTEN))


def _response(low_pass: LowPass, sampling: Sampling, ages: Array) -> Array:
    """Return the weight in 1/s that a sample gives to the filter's input at these `ages` (s) before the sample ends.

    The impulse response is a gamma density. Each running average is a difference of its next integral.
    """
    order, constant, averages = low_pass.order, low_pass.time_constant, sampling.averages
    x = np.maximum(ages[..., None] - sampling.interval * np.arange(averages, -1, -1), 0) / constant
    if averages == PHASE_AVERAGED:
        integral = constant * (
            x * scipy.special.gammainc(order, x) - order * scipy.special.gammainc(order + 1, x)
        )
    elif averages == AVERAGED:
        integral = scipy.special.gammainc(order, x)
    else:
        integral = x ** (order - 1) * np.exp(-x) / (math.factorial(order - 1) * constant)
    return np.asarray(np.diff(integral, averages)[..., 0] / sampling.interval**averages)


def filter_points(low_pass: LowPass, sampling: Sampling, steps: int, values: Array) -> Array:
    """Return the samples of a filtered input that is a polynomial in each of the `steps` of an interval.

    The `values` are the input at each step's Gauss points, of shape (..., all steps, points), and it is 0 before them.
    The result has their unit, and the shape (..., samples). The first sample begins where the values do.
    """
    step, (length, points) = float(sampling.interval) / steps, values.shape[-2:]
    if not length:
        return np.zeros((*values.shape[:-2], 1))
    # A fast filter's response is sharp at the end of a step, so the panels halve towards there.
    halvings = max(math.ceil(math.log2(step / low_pass.time_constant)) + 1, 0)
    ages, weights = gauss_legendre(_PANEL_NODES, np.append(0, 0.5 ** np.arange(halvings, -1, -1)))
    lags = np.arange(min(math.ceil(_memory(low_pass) / step) + sampling.averages * steps, length))
    response = _response(low_pass, sampling, step * (lags[:, None] + ages))
    taps = (step * weights * response) @ gauss_shares(points, 1 - ages)
    at_ends = scipy.signal.oaconvolve(
        values, np.broadcast_to(taps, (*[1] * (values.ndim - 2), *taps.shape)), axes=-2
    )
    at_edges = np.insert(at_ends[..., :length, :].sum(axis=-1), 0, 0, axis=-1)
    return np.asarray(at_edges[..., sampling.averages * steps :: steps])


def _filter_steps(low_pass: LowPass, step: float, averages: int, values: Array) -> Array:
    """Return the filter's output for an input that holds each of the `values` for one `step` (s), and was 0 before.

    The output is that at each step's end with 0 `averages`, and its mean over the step with 1.
    """
    ages = step * np.arange(1, math.ceil(_memory(low_pass) / step) + 2)
    taps = step * _response(low_pass, Sampling(step, averages + 1), ages)
    return np.asarray(scipy.signal.oaconvolve(values, taps / taps.sum())[: len(values)])


class _FineGrid:
    """The steps on which noise is drawn for `count` samples an `interval` (s) apart, from well before the first."""

    def __init__(self, low_pass: LowPass, interval: float, count: int) -> None:
        self._low_pass, self._count = low_pass, count
        self.lead_in = math.ceil(_memory(low_pass) / interval) + 1
        self.intervals = self.lead_in + count + PHASE_AVERAGED
        self.steps = int(np.clip(_MAX_FINE_VALUES // self.intervals, _FEWEST_STEPS, _MOST_STEPS))
        self.step = interval / self.steps
        self.places = np.arange(self.intervals * self.steps) / self.steps - self.lead_in

    def samples(self, values: Array, averages: int) -> Array:
        """Return the filtered samples with so many `averages`, from `values` that have as many over one step."""
        values = _filter_steps(self._low_pass, self.step, AVERAGED, values)
        for _ in range(averages):
            values = np.convolve(values, np.full(self.steps, 1 / self.steps), "valid")
        return values[self.lead_in * self.steps :: self.steps][: self._count]


def filtered_white(low_pass: LowPass, interval: float, random: np.random.Generator, count: int) -> Array:
    """Return `count` means of filtered white noise over successive intervals (s). Unfiltered, their variance is 1."""
    grid = _FineGrid(low_pass, interval, count)
    return grid.samples(math.sqrt(grid.steps) * random.normal(size=len(grid.places)), AVERAGED)


def filtered_noise(
    low_pass: LowPass, noise: Noise, earlier_rate: float, random: np.random.Generator, count: int
) -> Array:
    """Return one realisation of the `noise` in `count` filtered samples, in rad/s and up to a constant.

    The noise has gone on since long before the first sample. Until then, δω/ω has also walked at random, with a
    variance of `earlier_rate` a second. An error that is defined for each sample is held over its interval.
    """
    sampling, interval = noise.sampling, float(noise.sampling.interval)
    grid, total = _FineGrid(low_pass, interval, count), np.zeros(count)

    def along(places: Array, source: Source) -> Source:
        return source.map(lambda values: np.interp(places, np.arange(count), values))

    sources: list[Source] = [RandomWalk(earlier_rate * (grid.places < 0))]
    for source in noise.sources:
        if isinstance(source, SampleError):
            held = along(np.arange(grid.intervals) - grid.lead_in, source).draw(
                random, grid.intervals, sampling
            )
            total += _filter_steps(low_pass, interval, sampling.averages, held)[grid.lead_in :][:count]
        else:
            sources.append(along(grid.places - sampling.averages / 2, source))
    for source in sources:
        # Noise that extends to any frequency is always a mean, as it is without a filter.
        averages = (sampling if isinstance(source, RandomWalk) else sampling.averaged()).averages
        total += grid.samples(source.draw(random, len(grid.places), Sampling(grid.step, averages)), averages)
    return np.asarray(np.sqrt(noise.scale) * (total - total[0]))
