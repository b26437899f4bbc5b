"""A designed stepped campaign as the `ranges` of a config, and as a report of what limits it."""

from typing import Any

import numpy as np

from .. import units
from ..errors import mass_text
from ..physics.losses import CHANNELS, PredictedDecay
from .design import Design, Part

_ACTIVE = 0.9  # a bound that is used further than this limits the design
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)  # of the information, at whose beats the sources of noise are compared
_ROUNDED_DOWN = 1 - 1e-6  # so that the printed fractions add up to at most 1
_UNITS = {"gradient": "1/m", "scan_duration": "s", "signal_power": "W"}


def ranges(design: Design) -> list[dict[str, Any]]:
    """Return the `ranges` of the planned experiment, as a config lists them."""
    return [
        {"up_to": units.MASS.text(part.high), "time_fraction": float(f"{fraction * _ROUNDED_DOWN:.7g}")}
        | {key: f"{value:.7g} {_UNITS[key]}" for key, value in _values(part).items() if key in design.chosen}
        for part, fraction in zip(design.parts, design.time_fractions, strict=True)
    ]


def _values(part: Part) -> dict[str, float]:
    duration = part.experiment.scan_duration or float(part.ends[0].scan_duration)
    values = {"gradient": part.experiment.gradient, "scan_duration": duration}
    return values | ({"signal_power": power} if (power := getattr(part.scenario, "signal_power", 0)) else {})


def report(design: Design, label: str) -> str:
    """Return a line with the worst limit of the experiment with this `label`, and two lines for each of its parts."""
    masses = mass_text(design.parts[0].low, design.parts[-1].high)
    lines = [f"{label}: the worst median limit over {masses} is {design.limits.max():.3g} /GeV"]
    for part, fraction, limit in zip(design.parts, design.time_fractions, design.limits, strict=True):
        settings = ", ".join(f"{key} {value:.3g} {_UNITS[key]}" for key, value in _values(part).items())
        lines.append(
            f"  {mass_text(part.low, part.high)}: {limit:.3g} /GeV in {fraction:.1%} of the time; {settings}"
        )
        lines.append(f"    limited by {'; '.join(_limited_by(part))}")
    return "\n".join(lines)


def _limited_by(part: Part) -> list[str]:
    """Return in words the bounds that a `part` is close to, its main noise, and its main loss."""
    reasons = [
        f"{bound.quantity}, at its bound"
        for bound in part.bounds
        if bound.usage > _ACTIVE and bound.kind != "temperature"
    ]
    if part.experiment.gradient * _ACTIVE < part.config.plan.least_gradient:
        reasons.append("the magnet's least gradient")
    crossing = part.draft_crossing(part.points(part.ends[0], np.array([0.5]))[0])
    noise = crossing.point.apparatus.noise(crossing.mass, crossing.interval)
    beats = np.array([crossing.beat_quantile(each) for each in _QUANTILES]).clip(np.pi / crossing.duration)
    cycles = np.minimum(beats * crossing.interval / (2 * np.pi), 0.5)
    magnons, readout, *others = (
        source.spectrum(cycles, noise.sampling) + 0 * cycles for source in noise.sources
    )
    spectra = {
        "the magnons": magnons,
        "the readout": readout,
        "the magnet and clock": sum(others) + 0 * cycles,
    }
    shares = {name: np.mean(noise.scale * each / noise.spectrum(cycles)) for name, each in spectra.items()}
    loudest = max(shares, key=lambda name: shares[name])
    reasons.append(f"the noise of {loudest} ({shares[loudest]:.0%} of all)")
    if isinstance(decay := part.ends[1].decay, PredictedDecay):
        rates, twist = decay.rates(decay.cell.height), decay.twist(decay.cell.height)
        channel = CHANNELS[rates.argmax()].replace("leggett_takagi", "Leggett–Takagi relaxation")
        reasons.append(f"a lifetime of {decay.lifetime:.3g} s ({channel}: {rates.max() / rates.sum():.0%})")
        reasons.append(f"a twist of {twist:.2g} rad")
    return list(dict.fromkeys(reasons))
