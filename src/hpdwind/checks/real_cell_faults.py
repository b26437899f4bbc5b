"""The ordinary faults of a cell that can be built, each as a recipe for its scans.

σ is the noise of one difference of samples at mid-scan.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .real_cell_recipe import PLACES, Recipe
from .real_cell_scans import CADENCE, Array, Axion, Cryostat, Readings

_DEATH = (0.7, 0.8)  # the part of a record in which the domain dies
_RINGING_SIGMAS, _RINGING_TIME = 100, 3.0  # rms of each quadrature in σ; s
_LOUD_WIDTH, _PULSE_WIDTH = 1.0, 0.6  # rms, in s
_PULSE_REACH = 3  # rms widths to either side, within which a pulse spoils the samples
_BEND = (2e-7, 7e-7)  # of ln N at the end of a scan; it bends the decay by some 10σ to 30σ
_SLIPS, _SLIP_SAMPLES = 1.0, 2  # the mean number in a scan; the samples that one spoils
_WARMING = (0.05, 0.15)  # the fraction by which the loss rate has risen at the end of a scan
_DURATION = Cryostat().duration


def _swinging_line(scan: Readings, random: np.random.Generator) -> Array:
    """Add a line of 5σ at 0.4 Hz, which swings by ±0.05 Hz every 10 to 30 s."""
    period, (start, swing_start) = random.uniform(10, 30), random.uniform(0, 2 * np.pi, 2)
    swing = 0.05 * period * np.sin(2 * np.pi * scan.times / period + swing_start)
    return scan.frequencies + 5 * scan.sigma * np.sin(2 * np.pi * 0.4 * scan.times + swing + start)


def _lorentzian_line(scan: Readings, random: np.random.Generator) -> Array:
    """Add noise of 7σ rms in a Lorentzian line at 0.22 Hz, whose full width at half maximum is 0.025 Hz."""
    memory = np.exp(-np.pi * 0.025 / CADENCE)
    kicks = random.normal(size=(len(scan.times), 2)) @ (1, 1j)
    kicks[1:] *= np.sqrt(1 - memory**2)
    fading = memory ** np.arange(len(kicks))
    line = fading * np.cumsum(kicks / fading) * np.exp(2j * np.pi * 0.22 * scan.times)
    return scan.frequencies + 7 * scan.sigma * line.real


def _ringing(scan: Readings, random: np.random.Generator) -> Array:
    """Add a ringing at 0.7 Hz from the start of the scan, with a Gaussian amplitude in each quadrature."""
    wave = complex(*random.normal(size=2)) * np.exp((2j * np.pi * 0.7 - 1 / _RINGING_TIME) * scan.times)
    return scan.frequencies + _RINGING_SIGMAS * scan.sigma * wave.real


def _pulses(
    times: Array, width: float, heights: tuple[float, float], random: np.random.Generator
) -> list[Array]:
    """Draw about one Gaussian of this rms `width` in s, with a height that is log-uniform between the `heights`."""
    return [
        np.exp(
            random.uniform(*np.log(heights)) - (times - random.uniform(0, times[-1])) ** 2 / (2 * width**2)
        )
        for _ in range(random.poisson(1))
    ]


def _loud_moments(scan: Readings, random: np.random.Generator) -> Array:
    """Make the noise of the differences 5 to 60 times louder for a moment, about once in a scan."""
    loudness = sum(_pulses(scan.times, _LOUD_WIDTH, (5, 60), random))
    return scan.frequencies + scan.sigma * loudness * random.normal(size=len(scan.times)) / np.sqrt(2)


def _frequency_pulses(scan: Readings, random: np.random.Generator) -> Array:
    """Add a pulse of 10 to 1,000σ and of either sign to the frequency, about once in a scan."""
    pulses = _pulses(scan.times, _PULSE_WIDTH, (10, 1000), random)
    return scan.frequencies + scan.sigma * sum(random.choice([-1, 1]) * pulse for pulse in pulses)


def _early_death(scan: Readings, random: np.random.Generator) -> Array:
    """Replace the end of the record by 2 Hz of noise about the last true reading."""
    end = int(random.uniform(*_DEATH) * len(scan.times))
    noise = random.normal(scan.frequencies[end - 1], 2.0, len(scan.times) - end)
    return np.concatenate([scan.frequencies[:end], noise])


def _slight_bend(times: Array, random: np.random.Generator) -> Array:
    """Return a further fall of ln N at the `times` in s, which one scan cannot tell from an axion."""
    return random.uniform(*_BEND) * (times / _DURATION) ** 2


def _cycle_slips(scan: Readings, random: np.random.Generator) -> Array:
    """Let the unwrapped phase slip by a whole cycle now and then, which two samples share."""
    frequencies = scan.frequencies.copy()
    for moment in random.uniform(0, scan.times[-1], random.poisson(_SLIPS)):
        frequencies += (
            random.choice([-1, 1]) * CADENCE * np.maximum(1 - CADENCE * abs(scan.times - moment), 0)
        )
    return frequencies


def _warming(times: Array, random: np.random.Generator) -> Array:
    """Return the further fall of ln N at the `times` in s, if the loss rate rises steadily as the helium warms."""
    return random.uniform(*_WARMING) * times**2 / (2 * _DURATION * Cryostat().relaxation_time)


def _settling(depth: float, time_constant: float) -> Recipe:
    """Return the recipe in which ln N falls by a further `depth`, with this `time_constant` in s."""
    return Recipe(
        "The settling can be fitted, but leaves a shorter domain.",
        Cryostat(extra_loss=lambda times, _: -depth * np.expm1(-times / time_constant), field_error=None),
        lost_height=-np.expm1(-depth),
    )


def _filtered(time_constant: float, order: int, *, is_declared: bool) -> Recipe:
    """Return the recipe in which the phase passes through `order` stages of this `time_constant` in s."""
    declared = {"search": {"filter": {"time_constant": f"{time_constant} s", "order": order}}}
    return Recipe(
        "Signal and noise pass through the same filter, which can be undone.",
        Cryostat(low_pass=(time_constant, order)),
        settings=declared if is_declared else {},
        excuse=None if is_declared else "filter",
    )


_NOTHING = "Nothing is wrong with the scans."
_FINDABLE = "The scans show their true field."
_LINE = "The line is noise, whose covariance can be learnt."
_CUT = "The samples under the pulses are lost."

RECIPES: dict[str, Recipe] = {
    "clean": Recipe(_NOTHING),
    "drifting T1": Recipe("T1 is right on average.", Cryostat(relaxation_time_drift=0.15)),
    "four-stage filter, declared": _filtered(0.1, 4, is_declared=True),
    "four-stage filter, undeclared": _filtered(0.1, 4, is_declared=False),
    "one-stage filter, declared": _filtered(0.25, 1, is_declared=True),
    "one-stage filter, undeclared": _filtered(0.25, 1, is_declared=False),
    "swinging line": Recipe(_LINE, Cryostat(disturbance=_swinging_line), adds_noise=True),
    "Lorentzian line": Recipe(_LINE, Cryostat(disturbance=_lorentzian_line), adds_noise=True),
    "short domain": Recipe(
        "The domain is shorter and decays faster.",
        Cryostat(relaxation_time=28.0, start_height=0.75, field_error=None),
    ),
    "field stated slightly low": Recipe(
        "The domain decays faster.", Cryostat(relaxation_time=28.0, field_error=-1.9e-5)
    ),
    "fast settling": _settling(0.1, 0.5),
    "slow settling": _settling(0.2, 3.0),
    "slight bend": Recipe(
        "The decay stays smooth, and can be fitted.", Cryostat(extra_loss=_slight_bend), is_stepped=False
    ),
    "field stated low": Recipe(_FINDABLE, Cryostat(field_error=-1e-4)),
    "field stated high": Recipe(_FINDABLE, Cryostat(field_error=1e-4)),
    "quieter noise": Recipe(
        "The limit falls with the noise's amplitude.", Cryostat(noise_factor=0.82), 100, is_stepped=False
    ),
    "ringing": Recipe(
        "The ringing is noise, whose covariance can be learnt.",
        Cryostat(disturbance=_ringing),
        40,
        is_stepped=False,
        adds_noise=True,
    ),
    "loud moments": Recipe(
        _CUT,
        Cryostat(disturbance=_loud_moments),
        6,
        living=np.exp(-2 * _PULSE_REACH * _LOUD_WIDTH / _DURATION),
    ),
    "pulses": Recipe(
        _CUT,
        Cryostat(disturbance=_frequency_pulses),
        6,
        living=np.exp(-2 * _PULSE_REACH * _PULSE_WIDTH / _DURATION),
    ),
    "early death": Recipe(
        "The end of each record is lost.", Cryostat(disturbance=_early_death), living=sum(_DEATH) / 2
    ),
    "long tail": Recipe(
        "The tail holds next to nothing, as the forecast knows.",
        Cryostat(relaxation_time=10.0, duration=60.0),
        relaxation_time=10.0,
    ),
    "three scans": Recipe(_NOTHING, scans_per_mass=3),
    "ten scans": Recipe(_NOTHING, scans_per_mass=10),
    "coherent halo": Recipe(
        "The scans are sound, but all see nearly one amplitude of the axion.",
        Cryostat(dispersion=100.0, is_coherent=True),
        12,
        is_stepped=False,
        excuse="coherent",
    ),
    "cycle slips": Recipe(
        "The samples at each slip are lost.",
        Cryostat(disturbance=_cycle_slips),
        living=np.exp(-_SLIPS * _SLIP_SAMPLES / (CADENCE * _DURATION)),
    ),
    "warming": Recipe("The decay stays smooth, and can be fitted.", Cryostat(extra_loss=_warming)),
}


def make(
    name: str,
    scans_per_mass: int | None = None,
    axions: Sequence[Axion] = (),
    seed: int = 0,
    places: int = PLACES,
) -> tuple[dict[str, Any], xr.Dataset]:
    """Return the config and the scans of the recipe of this `name`, as `hpdwind.search` takes them.

    By default, the recipe says how many scans cross each mass. Its `axion_masses(places)` are the masses that suit the
    `axions`. A `seed` gives the same noise with any of them.
    """
    recipe = RECIPES[name]
    return replace(recipe, scans_per_mass=scans_per_mass or recipe.scans_per_mass).make(axions, seed, places)
