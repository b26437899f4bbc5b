"""The precession frequency from a lock-in's wrapped phase, which gives it only modulo the cadence.

The beat is the frequency less the reference, here in turns per interval. Adding whole turns to it, or to its fall in
each interval, changes no reading. So both numbers have to come from elsewhere, and a doubt of either is a warning.

The beat may sweep by many times the cadence, such as 200 Hz in 40 s at 3 Hz, because the phase is followed by its
second to fourth differences. That needs 17 smooth readings in a row, and a drift that changes by under half the
square of the cadence from one sample to the next.

- If the beat seems to stay within half the cadence, it is taken to, unless an initial frequency says otherwise.
- If it sweeps further, it begins nearest to the initial frequency, or else to the reference.
- Its drift is the one with which the frequency is linear in the amplitude. Without an amplitude that settles this, it
  is the one that fits an exponential decay, or failing that the slowest fall.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..physics.constants import HERTZ_PER_EV
from ..scan import Scan
from .options import setting
from .series import Unfinished
from .unwrapping import MIN_RUN, TOLERANCE, extrapolate, follow, wrapped

_BLOCKS = 12  # into which a scan is averaged, so that noise and a wrong shape count alike in a misfit
_MAX_DRIFT_TURNS = 100  # the fastest fall of the beat that is tried, in turns per interval in each interval
_CLEAR_MISFIT = 3  # a drift is settled if every other one fits so many times worse
# Beyond so many turns per interval from the initial frequency, the next alias is as likely.
_MAX_START_MISS = 0.4
_NOISE_ORDER = 4  # of the differences of the frequency in which only its noise shows
_HIDDEN_ROUNDING = 30  # steps of the rounding in the median such difference, which noise of 4 steps gives


def unwrap_scan(scan: Scan, interval: float, began: float, initial_frequency: float | None) -> Scan:
    """Return a scan of the differences of a wrapped phase with its true offsets, and NaN where they are noise.

    Its samples are an `interval` apart but for gaps, in s. The `initial_frequency` in Hz, if known, is within half
    the cadence of the frequency at the time `began`. Otherwise the reference frequency is taken for it.
    """
    index = np.append(0, np.rint(np.diff(scan.times) / interval).cumsum())
    beats, lost = follow(index, wrapped(scan.offsets * interval))
    kept, warnings = np.flatnonzero(~np.isnan(beats)), []
    if len(beats) < MIN_RUN:
        raise Unfinished(f"{scan.name} holds under {MIN_RUN + 1} readings, which a wrapped phase needs")
    if not kept.size:
        raise InputError(
            f"{scan.name}: the wrapped phase cannot be followed over {MIN_RUN + 1} readings in a row. It is noise, "
            "has the wrong unit, or is sampled too slowly for its sweep"
        )
    if len(kept) < len(beats):
        cause = "the turns across a gap or a jump cannot be counted" if lost else "the phase is noise there"
        warnings.append(
            f"{scan.place(int(np.isnan(beats).argmax()))}: {len(beats) - len(kept):,} of {len(beats):,} samples "
            f"are left out, of which this is the first, because {cause}"
        )
    index, followed = index[kept], beats[kept]
    is_aliased = np.abs(followed).max() > 0.5
    if is_aliased:
        turns, is_settled = _drift_turns(
            index, followed, None if scan.amplitudes is None else scan.amplitudes[kept]
        )
        followed = followed - turns * index
        warnings += [
            f"{scan.name}: the wrapped phase gives the drift only modulo {interval**-2:.6g} Hz/s, and no amplitude "
            f"settles it. The frequency is taken to fall by {(followed[0] - followed[-1]) / interval:.6g} Hz in all. "
            "If it does not, the masses are wrong: record the amplitude too, or sample faster"
        ] * (not is_settled)
    if is_aliased or initial_frequency:
        start = np.array([(began - scan.times[0]) / interval])
        (first,), (error,) = extrapolate(index[::-1], followed[::-1], start)
        miss = ((initial_frequency or scan.reference) - scan.reference) * interval - first
        followed = followed + np.rint(miss)
        if not initial_frequency or error > TOLERANCE or abs(wrapped(miss)) > _MAX_START_MISS:
            warnings.append(
                f"{scan.name}: the wrapped phase gives the frequency only modulo the cadence. It is taken to begin at "
                f"{scan.reference + (first + np.rint(miss)) / interval:.12g} Hz, and the masses may be off by a "
                f"multiple of {1 / interval / HERTZ_PER_EV:.3g} eV. Let the file or {setting('initial_frequency')} "
                f"state the frequency at the first reading, to {TOLERANCE / interval:.3g} Hz"
            )
    beats[kept] = followed
    # Rounding that is far below the noise is a part of that noise, and hides nothing.
    is_hidden = (
        np.median(np.abs(np.diff(followed, _NOISE_ORDER))) > _HIDDEN_ROUNDING * scan.resolution * interval
    )
    return replace(
        scan,
        offsets=beats / interval,
        resolution=0.0 if is_hidden else scan.resolution,
        reader_warnings=(*scan.reader_warnings, *warnings),
    )


def _drift_turns(index: Array, beats: Array, amplitudes: Array | None) -> tuple[int, bool]:
    """Return the whole turns by which the `beats` fall faster than they seem to in each interval, and if that is sure.

    The amplitude and the frequency are both linear in the domain's length, however it decays. The drift is so only in
    an exponential decay, so it is trusted only to confirm that the beat falls by under half a turn.
    """
    slope = (beats[-1] - beats[0]) / (index[-1] - index[0])
    turns = int(np.floor(slope)) + 1 + np.arange(_MAX_DRIFT_TURNS)

    def blocks(values: Array) -> Array:
        means = np.array([each.mean() for each in np.array_split(values, _BLOCKS)])
        return np.asarray(means - means.mean())

    def best(places: Array, frequencies: Array, linear: Array) -> int | None:
        trials, linear = blocks(frequencies) - turns[:, None] * blocks(places), blocks(linear)
        factors = trials @ linear / (trials**2).sum(axis=1)
        misfits = np.linalg.norm(linear - factors[:, None] * trials, axis=1)
        least, second = misfits.argsort()[:2]
        return int(turns[least]) if _CLEAR_MISFIT * misfits[least] < misfits[second] else None

    if amplitudes is not None and (found := best(index, beats, amplitudes)) is not None:
        return found, True
    pairs = np.flatnonzero(np.diff(index) == 1)
    found = best(index[pairs], (beats[pairs] + beats[pairs + 1]) / 2, np.diff(beats)[pairs])
    return (int(turns[0]), False) if found is None else (found, bool(found - slope < 0.5))
