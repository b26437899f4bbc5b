"""What real cryostats do to scans. Each function changes the differences of the other generator's noise."""

import numpy as np
from other_generator import other_scans


def drifting_level(steps, random):
    return steps * np.linspace(0.8, 1.2, len(steps))


def jumps(steps, random):
    sizes = random.uniform(7, 80, len(steps)) * random.choice([-1, 1], len(steps))
    return steps + steps.std() * sizes * (random.uniform(size=len(steps)) < 1 / 250)


def flicker(steps, random):
    cycles = np.fft.rfftfreq(4 * len(steps))[1:]
    waves = np.append(
        0, (random.normal(size=len(cycles)) + 1j * random.normal(size=len(cycles))) / np.sqrt(cycles)
    )
    added = np.diff(np.fft.irfft(waves))[: len(steps)]
    return steps + 1.3 * steps.std() * added / added.std()


def mains(steps, random, wander=0.0):
    phase = np.cumsum(2 * np.pi * 0.31 + wander * random.normal(size=len(steps) + 1)) + random.uniform(0, 7)
    return steps + 4 * steps.std() * np.diff(np.sin(phase))


def heavy_tails(steps, random):
    return steps / np.sqrt(random.chisquare(5, len(steps)) / 3)


def bursts(steps, random):
    return steps * np.where(np.abs(np.arange(len(steps)) - random.uniform(0, len(steps))) < 30, 4, 1)


def mixture(steps, random):
    return steps * random.uniform(0.7, 1.5) + sum(
        each(steps, random) - steps for each in (jumps, mains, drifting_level)
    )


def with_step(scans, size=1.5, frequency=17.70e6):
    """`size` is in units of the noise, and may differ from scan to scan."""
    return scans + 4.5e-6 * np.reshape(size, (-1, 1)) * (scans < frequency)


def frozen(scans):
    scans.frequency[3, 300:] = scans.frequency[3, 300]
    scans.frequency[5, 100:140] = scans.frequency[5, 100]
    return scans


def _with(blemish):
    return lambda count, **options: other_scans(count, blemish=blemish, **options)


BLEMISHED = {
    "clean": other_scans,
    "drifting level": _with(drifting_level),
    "jumps": _with(jumps),
    "flicker": _with(flicker),
    "mains": _with(mains),
    "wandering mains": _with(lambda steps, random: mains(steps, random, 0.1)),
    "heavy tails": _with(heavy_tails),
    "bursts": _with(bursts),
    "mixture": _with(mixture),
    "step": lambda count, **options: with_step(other_scans(count, **options)),
    "lower gradient": lambda count, **options: other_scans(count, field=0.2, gradient=17.5, **options),
    "averaged": lambda count, **options: other_scans(count, gate=8, **options),
    "frozen": lambda count, **options: frozen(other_scans(count, **options)),
}
