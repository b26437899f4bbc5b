"""Cleaning a group of scans that were taken one after another, and that so have most of their noise in common.

A long segment shows its own noise. In a short one an axion's signal would pass for noise, and a fit would take it
out. Its spectrum and its level are therefore learnt from the other scans of the group.

A filter or a level that is fitted to a scan's own residuals shrinks whatever is large in them, the signal included.
If the filter F does not depend on the scan, the signal's term in the score is right for any F. So a segment that is
shorter than 32 signal windows takes F and the level from the three quarters of its group that it is not in. What the
mean and the cuts took from their residuals is first replaced by seeded noise, or slow noise would seem to be lacking.
A window that is too loud in all of them is left out, since at one field an axion lies there. A scan's own level is
used only where it differs by 4σ outside its loudest window.

A start that is too loud in all scans is learnt in the same way. The other scans' deviations from their decays are
whitened, and their principal components above the edge of Marchenko and Pastur's law join four shapes of the decay as
the columns X.

A slight bend of the decay, as a filter or a warming cell makes it, would pass for an axion in any one scan. But an
axion's signal has a random sign, and a bend has the same sign in all scans. So while the residuals of a group share a
smooth shape, every mean gets one more term.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import TypeVar

import numpy as np

from ...arrays import Array
from ...physics.apparatus import Fields
from ...scan import Scan
from ..settings import SearchSettings
from . import noise, thresholds
from .baseline import Basis, robust_scatter, share_a_bend, shared_shapes
from .cuts import UNFITTABLE, UNSETTLED, BadScan
from .glitches import SegmentFit, first_fit, fit_mean, measure_own_noise, try_decay
from .living_part import count_unsettled
from .segments import Segment, split_into_segments
from .selection import SelectedScan, select_samples

Cleaned = list[SegmentFit] | BadScan
"""The fits of all segments of a scan, or the reason why the whole scan is cut."""

_GROUP_SAMPLES, _MAX_GROUP_SCANS = 100_000, 128  # which measure the noise's variance to about 1%
_MAX_TRIMS = 3  # of the start of all scans
_MAX_FURTHER_TERMS = 3  # of all means; each takes about a percent of the signal
_TRIAL_SCANS = 16  # on which further terms are tried first, since a loud start is slow to fit
_NEGLIGIBLE_TRIM = 0.01  # of the time that is cut already
_FOLDS = 4  # each scan's spectrum comes from the three quarters of the group that it is not in
_STEPS_OF_A_FIT = "segment.model_covariance", "background", "baseline", "glitch_sizes", "scatter"
_Part = TypeVar("_Part")
_Outcome = TypeVar("_Outcome")


def split_into_groups(count: int, samples: int) -> list[range]:
    """Return the numbers in each of the equally large groups of `count` scans, each of about so many `samples`."""
    most = int(np.clip(_GROUP_SAMPLES // max(samples, 1), 1, _MAX_GROUP_SCANS))
    edges = np.linspace(0, count, 1 + math.ceil(count / most)).astype(int).tolist()
    return list(map(range, edges[:-1], edges[1:]))


def clean_scans(scans: Sequence[Scan], fields: Fields, settings: SearchSettings) -> list[Cleaned]:
    """Select the good samples of a group of `scans`, and fit the mean and the noise of each of their segments."""
    for further_terms in range(_MAX_FURTHER_TERMS + 1):
        cleaned = _with_measured_noise(_fit_settled_parts(scans, fields, settings, further_terms), settings)
        # A fast sweep's signal is a sharp step, which no smooth shape resembles.
        by_segment = zip(*(each for each in cleaned if isinstance(each, list)), strict=False)
        smooth = [
            [fit.whitened for fit in fits if fit.segment.is_slow or fit.segment.is_short]
            for fits in by_segment
        ]
        if not any(map(share_a_bend, smooth)) or _needs_learnt_shapes(cleaned, scans, fields, settings):
            break
    return cleaned


def _needs_learnt_shapes(
    cleaned: list[Cleaned], scans: Sequence[Scan], fields: Fields, settings: SearchSettings
) -> bool:
    """Return whether the means of the `cleaned` scans have learnt shapes that no further terms could replace.

    A strong bend makes the start loud too, but a further term then quiets it.
    """
    if not (isinstance(cleaned[0], list) and cleaned[0][0].segment.shared_basis):
        return False
    return bool(
        _settling_time(_fit_all(_split_all(scans[:_TRIAL_SCANS], fields, settings, _MAX_FURTHER_TERMS)))
    )


def _with_measured_noise(cleaned: list[Cleaned], settings: SearchSettings) -> list[Cleaned]:
    """Fit scans again under the noise that they show, after they have been `cleaned` under the config's."""
    learnt: dict[int, SegmentFit] = {}
    for fits in _short_fits(cleaned) if settings.noise != "model" else ():
        # Learnt shapes bring some of the other scans' noise with them.
        always = settings.noise == "measured" or bool(fits[0].segment.shared_basis)
        learnt |= _with_learnt_noise(fits, always)

    def finish(fit: SegmentFit) -> SegmentFit:
        fit = fit if settings.noise == "model" else measure_own_noise(fit, settings.noise)
        fit = fit if fit.segment.is_short else try_decay(fit)
        if not fit.drifts.min() > 0:
            raise BadScan("its frequency does not fall throughout, as a relaxing domain's must")
        return fit

    _work_out([list(learnt.values())], *_STEPS_OF_A_FIT)
    cleaned = _for_each_part(lambda fit: fit_mean(learnt[id(fit)]) if id(fit) in learnt else fit, cleaned)
    _work_out(cleaned, "power", "neighbour_correlation", "drifts")
    return _for_each_part(finish, cleaned)


def _fit_settled_parts(
    scans: Sequence[Scan], fields: Fields, settings: SearchSettings, further_terms: int
) -> list[Cleaned]:
    """Fit each scan under the config's noise. A start that is too loud in all of them is fitted too, or else cut."""
    split_all = partial(_split_all, scans, fields, settings, further_terms)
    cleaned = _fit_all(split_all())
    if not (settling_time := _settling_time(cleaned)):
        return cleaned
    if whole := _with_shared_basis(split_all(0.0)):
        shared = _fit_all(whole)
        if all(isinstance(each, list) for each in shared) and not _settling_time(shared):
            return shared
    for _ in range(_MAX_TRIMS):
        cleaned = _fit_all(split_all(settling_time))
        if (longer := _settling_time(cleaned)) < settling_time * (1 + _NEGLIGIBLE_TRIM):
            break
        settling_time = longer
    return cleaned


def _split_all(
    scans: Sequence[Scan],
    fields: Fields,
    settings: SearchSettings,
    further_terms: int,
    settling_time: float | None = None,
) -> list[list[Segment] | BadScan]:
    """Return the segments of each scan's good samples. Without a `settling_time` (s), each scan finds its own."""

    def split(selected: SelectedScan) -> Iterator[Segment]:
        for segment in split_into_segments(selected, further_terms):
            yield segment.averaged() if settings.averaged and not segment.averages else segment

    select = partial(select_samples, fields=fields, low_pass=settings.low_pass, settling_time=settling_time)
    selected = _for_each_part(select, [[scan] for scan in scans])
    return [each if isinstance(each, BadScan) else _attempt(split(each[0])) for each in selected]


def _fit_all(segments: Sequence[list[Segment] | BadScan]) -> list[Cleaned]:
    """Fit the mean of all `segments` under the config's noise."""
    fits = _for_each_part(first_fit, segments)
    _work_out(fits, *_STEPS_OF_A_FIT)
    return _for_each_part(fit_mean, fits)


def _settling_time(cleaned: list[Cleaned]) -> float:
    """Return the time in s for which the start of most short scans is cut already, or is still too loud."""
    firsts = [each[0] for each in cleaned if isinstance(each, list) and each[0].segment.is_short]
    if not firsts:
        return 0.0
    selected = [fit.segment.selected for fit in firsts]
    cut = np.median([sum(cut.samples for cut in each.cuts if cut.reason == UNSETTLED) for each in selected])
    return float((cut + count_unsettled([fit.residuals for fit in firsts])) * selected[0].interval)


def _with_shared_basis(scans: list[list[Segment] | BadScan]) -> list[list[Segment]] | None:
    """Return each scan's one segment with the mean shapes of the others, or None if the scans are not all alike."""
    segments = [each[0] for each in scans if isinstance(each, list) and len(each) == 1]
    decays = [segment.decay_basis for segment in segments if segment.decay_basis]
    if len(decays) < max(len(scans), _FOLDS) or len({segment.size for segment in segments}) > 1:
        return None
    deviations = np.array([segment.differences for segment in segments]) - np.array(
        [each.curve for each in decays]
    )
    folds, background = np.arange(len(segments)) % _FOLDS, SegmentFit(segments[0]).background
    found = (shared_shapes(deviations[folds != fold], decays[0], background) for fold in range(_FOLDS))
    if len(shapes := [each for each in found if each is not None]) < _FOLDS:
        return None
    return [
        [replace(segment, shared_basis=Basis.from_columns(shapes[fold], decay.curve))]
        for segment, fold, decay in zip(segments, folds, decays, strict=True)
    ]


def _for_each_part(
    step: Callable[[_Part], _Outcome], scans: Sequence[list[_Part] | BadScan]
) -> list[list[_Outcome] | BadScan]:
    """Apply a `step` to the parts of all `scans` that are not cut. Taking all through one step first is quicker."""
    return [each if isinstance(each, BadScan) else _attempt(map(step, each)) for each in scans]


def _work_out(scans: Sequence[Cleaned], *properties: str) -> None:
    """Fill some cached `properties` of all fits, one property at a time. That changes nothing but the speed.

    The code of each then stays in the processor's cache, which saves a tenth of the time of a short scan.
    """
    for name in properties:
        _for_each_part(attrgetter(name), scans)


def _attempt(parts: Iterator[_Part]) -> list[_Part] | BadScan:
    """Return the `parts` of a scan, which are only now made, or why the scan is cut."""
    try:
        return list(parts)
    except BadScan as reason:
        return reason
    except np.linalg.LinAlgError:
        return BadScan(UNFITTABLE)


def _short_fits(cleaned: list[Cleaned]) -> list[list[SegmentFit]]:
    """Return the fits of the short segments, in one list for each cadence."""

    def cadence(fit: SegmentFit) -> str:
        return f"{fit.segment.selected.interval:.2e}"

    fits = [fit for each in cleaned if isinstance(each, list) for fit in each if fit.segment.is_short]
    return [list(alike) for _, alike in groupby(sorted(fits, key=cadence), cadence)]


def _with_learnt_noise(fits: list[SegmentFit], always: bool) -> dict[int, SegmentFit]:
    """Return, by the `id` of each of the `fits` whose noise the others contradict, a fresh one with their noise."""
    residuals = filled_residuals(fits)
    scatters = np.array([robust_scatter(each) for each in residuals])
    typical = np.median(scatters)
    # A scan that is far louder or quieter than the rest says nothing of them.
    is_usual = np.abs(np.log(scatters / typical)) < np.log(thresholds.MAX_USUAL_SCATTER)
    loud = noise.loud_in_all(residuals, min(fits[0].segment.templates[0].size, fits[0].segment.size // 2))
    learnt = {}
    for fold in range(min(_FOLDS, len(fits))):
        others = [residuals[number] for number in np.flatnonzero(is_usual) if number % _FOLDS != fold]
        quiet = [part for each in others for part in (each[: loud.start], each[loud.stop :]) if len(part)]
        filters, level = noise.shared_noise(quiet, always)
        for number in range(fold, len(fits), _FOLDS) if level else ():
            segment, scale = fits[number].segment, np.full(fits[number].segment.size, level)
            learnt[id(fits[number])] = first_fit(segment, scale, filters)
    return learnt


def filled_residuals(fits: Sequence[SegmentFit]) -> list[Array]:
    """Return the whitened residuals of the `fits`, with seeded noise in place of what their means and cuts took.

    Without it, slow noise would seem to be lacking, and limits would be too strong.
    """
    random, filled = np.random.default_rng(0), []
    for fit in fits:
        drawn, modes = random.normal(size=fit.segment.size), fit.baseline.whitened_modes
        taken = np.where(fit.cuts.informative, modes @ (drawn @ modes), drawn)
        variance = fit.whitened @ fit.whitened / max(fit.degrees_of_freedom, 1)
        filled.append(fit.whitened + taken * np.sqrt(variance))
    return filled
