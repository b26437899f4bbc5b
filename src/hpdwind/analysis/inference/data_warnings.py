"""What a search's data give reason to refuse, or to warn of. Each message names the likely cause."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...errors import InputError, mass_text
from ...physics.apparatus import Fields
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ..likelihood.columns import SCANS
from ..likelihood.mass_grid import Indices
from ..likelihood.stack import StackedLikelihood
from ..quality import thresholds
from ..quality.cuts import DEAD, JUMP, OUTSIDE_THE_SCAN, SPIKE, UNSETTLED, WHOLE_SCAN
from ..quality.duplicates import find_duplicate
from ..quality.scan_table import mean_over_scans, scan_name
from ..quality.thresholds import MIN_SAMPLES
from ..settings import SearchSettings

_MAX_LISTED_SCANS = 5  # whose own warnings are repeated


def refuse_if_unsound(scan_table: xr.Dataset) -> None:
    """Raise InputError if all scans are too short, if one is given twice, or if too many samples are cut."""
    samples = scan_table.scan_samples.values
    if samples.max() < MIN_SAMPLES:
        raise InputError(
            f"{scan_name(scan_table, 0)}: no scan has the {MIN_SAMPLES} samples that the fit of its mean needs"
        )
    if pair := find_duplicate(scan_table.scan_mark_frequency.variable, scan_table.scan_mark_signs.variable):
        one, other = (scan_name(scan_table, number) for number in pair)
        raise InputError(f"{other} holds the same samples as {one}; counted twice, they would fake a signal")
    is_outside = np.isin(scan_table.cut_reason.values, OUTSIDE_THE_SCAN)
    # Glitches are a fault of the cryostat and not of the config. A scan with too many of them is cut whole, and counts.
    is_glitch = np.isin(scan_table.cut_reason.values, [JUMP, SPIKE])
    counted = np.where(is_outside | is_glitch, 0, scan_table.cut_samples.values)
    lost = counted.sum() / (samples.sum() - scan_table.cut_samples.values[is_outside].sum())
    if lost > thresholds.MAX_CUT_FRACTION:
        reasons, which = np.unique(scan_table.cut_reason.values, return_inverse=True)
        worst = np.bincount(which, counted).argmax()
        name, reason = (
            scan_name(scan_table, scan_table.cut_scan.values[which == worst][0]),
            str(reasons[worst]),
        )
        is_whole = reason.startswith(WHOLE_SCAN)
        cause = reason.removeprefix(WHOLE_SCAN) if is_whole else f"the commonest cut is {reason!r}"
        raise InputError(
            f"{name}: {cause}. In all {lost:.0%} of the samples would be cut, "
            f"and {thresholds.MAX_CUT_FRACTION:.0%} may be"
        )


def data_warnings(result: xr.Dataset, fields: Fields, settings: SearchSettings) -> Iterator[str]:
    """Yield a warning for each way in which the scans of a `result` differ from what the config describes."""
    yield from _cut_warnings(result)
    yield from _noise_warnings(result, settings)
    yield from _calibration_warnings(result)
    if not settings.low_pass and (found := result.scan_filter_order.dropna("scan")).size:
        yield (
            "the noise falls off as behind a low-pass filter of about "
            f"{result.scan_filter_time_constant.median():.2g} s and the order {found.median():.0f}, which is allowed "
            "for. State the true one in search.filter. If there is none, the config overstates the readout's noise, "
            "and the limits are too weak"
        )
    used = result.scan_cadence.notnull().values
    if fields.sky.site and np.isnan(result.scan_start_time.values[used]).any():
        yield "scans without a start_time are searched with a typical wind of the site, and not with their own"
    halo, period = fields.sky.halo_at(None), min(each.period for each in fields.campaigns)
    coherence_time = 1 / (float(result.mass[0]) * RADIANS_PER_SECOND_PER_EV * halo.narrowest_spread)
    if coherence_time > thresholds.MAX_COHERENT_PERIODS * period and used.sum() > 1:
        yield (
            f"the axion's field stays coherent for {coherence_time:.3g} s, and scans follow within {period:.3g} s. "
            "They are taken as independent, so if several in a row cross the same mass, its limit is too strong"
        )
    if result.lattice_step > result.scan_needed_step.min():
        yield (
            "the masses are too far apart for the fastest scans, because they were summed apart from slower ones. "
            "An axion between two masses may be missed; search all scans at once, or each cadence by itself"
        )


def missing_scan_warnings(stacked: StackedLikelihood, wanted: Indices) -> Iterator[str]:
    """Yield a warning if the sums lack, at some `wanted` masses, scans that cross them.

    That happens where searches with different `search.masses` are combined.
    """
    table, sums = stacked.scan_table, stacked.sums
    used = table.scan_lowest_mass.notnull().values
    # Each scan counts from one mass within its ends, where rounding cannot decide whether it crosses.
    firsts = np.sort(np.ceil(stacked.grid.fractional_index(table.scan_lowest_mass.values[used])) + 1)
    lasts = np.sort(np.floor(stacked.grid.fractional_index(table.scan_highest_mass.values[used])) - 1)
    # The number of missing scans changes only at these indices.
    indices = np.unique(
        np.concatenate([sums.indices - 1, sums.indices, sums.indices + 1, firsts, lasts, wanted])
    )
    indices = indices[(indices >= wanted[0]) & (indices <= wanted[1])]
    crossing = np.searchsorted(firsts, indices, "right") - np.searchsorted(lasts, indices, "left")
    rows = sums.find_rows(indices).clip(max=len(sums.indices) - 1)
    missing = crossing - np.where(sums.indices[rows] == indices, sums.values[rows, SCANS], 0)
    if (lacking := indices[missing > 0]).size:
        yield (
            f"within {mass_text(*stacked.grid.masses_ev(lacking[[0, -1]]))}, up to {missing.max():.0f} scans that "
            "cross a mass are not in its limit, because search.masses left it out when they were searched. "
            "scans_crossing counts those that are"
        )


def _cut_warnings(result: xr.Dataset) -> Iterator[str]:
    reasons, scans = result.cut_reason.values, result.cut_scan.values
    is_whole = np.array([reason.startswith(WHOLE_SCAN) for reason in reasons], bool)
    is_short = is_whole & (result.cut_samples.values < MIN_SAMPLES)
    if is_short.any():
        yield (
            f"{is_short.sum()} scans have under {MIN_SAMPLES} samples and are left out; "
            f"the first is {scan_name(result, scans[is_short][0])}"
        )
    if (is_bad := is_whole & ~is_short).any():
        reason = reasons[is_bad][0].removeprefix(WHOLE_SCAN)
        yield f"{is_bad.sum()} scans are left out. The first is {scan_name(result, scans[is_bad][0])}: {reason}"
    for reason, cause in ((UNSETTLED, "the domain still settles or rings"), (DEAD, "the domain has died")):
        if (is_cut := reasons == reason).any():
            typical = np.median(result.cut_samples.values[is_cut])
            yield (
                f"{len(np.unique(scans[is_cut])):,} scans lose typically {typical:.0f} samples "
                f"as their {reason}, where {cause}. The first is {scan_name(result, scans[is_cut][0])}"
            )
    of_scans = [warning for warning in result.scan_remark.values if warning]
    yield from of_scans[:_MAX_LISTED_SCANS]
    if len(of_scans) > _MAX_LISTED_SCANS:
        yield f"{len(of_scans) - _MAX_LISTED_SCANS:,} more scans have such faults, which scan_remark lists"
    samples = result.scan_samples.sum().item()
    stray = np.count_nonzero(np.isin(reasons, [JUMP, SPIKE])) - result.restored_jumps.item()
    if stray > thresholds.CHANCE_GLITCHES + thresholds.CHANCE_GLITCH_RATE * samples:
        yield (
            f"{stray:,} jumps and spikes are cut, one in {samples / stray:,.0f} samples. "
            "Flux jumps in the magnet or slips of the counter are likely causes"
        )


def _noise_warnings(result: xr.Dataset, settings: SearchSettings) -> Iterator[str]:
    scans = result.scan_freedom.count().item()
    # This is the error of a correlation. That of a variance is √2 times it.
    error = 1 / np.sqrt(max(result.scan_freedom.sum().item(), 1))
    chance = thresholds.WARNING_SIGMAS * error
    notable, remedy = thresholds.NOTABLE_NOISE_ERROR, "The measured noise is used"
    if settings.noise == "model":
        # A wrong variance then shifts every significance by about (ratio − 1) √(scans / 2).
        notable = min(thresholds.NOTABLE_SIGNIFICANCE_SHIFT * np.sqrt(2 / scans), notable)
        remedy = "The limits are off until the config is corrected"
    if result.scan_filter_order.count():
        remedy = (
            f"The filter may be the cause, since undoing it leaves less noise near half the cadence. {remedy}"
        )
    ratio = result.noise_ratio.item()
    if settings.noise != "measured" and abs(ratio - 1) > max(np.sqrt(2) * chance, notable):
        yield (
            f"the noise's variance is {ratio:.4g} times the model's. Check the volume, the readout and the terms of "
            f"the clock and the magnet. {remedy}"
        )
    raw, whitened, averaged, stated = (
        mean_over_scans(result, name)
        for name in ("step_correlation", "noise_correlation", "averages", "stated_averages")
    )
    if not stated and (
        raw > max(chance, thresholds.MIN_CORRELATION) or averaged > thresholds.COMMON_FRACTION
    ):
        yield (
            f"successive differences are correlated by {raw:+.2f}, as averaging over the counter's gate, a low-pass "
            f"filter or slow noise makes them. {averaged:.0%} of the data are searched as averaged "
            "samples. If all are, set `samples: averaged`. Any others, and a filter, make the limits too strong"
        )
    elif abs(whitened) > max(thresholds.WRONG_SPECTRUM_SIGMAS * error, thresholds.MIN_CORRELATION):
        yield (
            f"neighbouring residuals are correlated by {whitened:.2f}: the noise is not of the configured kind. "
            "Check readout_noise and the terms of the clock and the magnet, such as flicker, and state any low-pass "
            f"filter in search.filter. {remedy}"
        )
    lines = result.scan_line.values[np.isfinite(result.scan_line.values)]
    if len(lines) > max(thresholds.COMMON_FRACTION * scans, 1):
        yield (
            f"{len(lines)} scans hold a line, the strongest near {np.median(lines):.4g} Hz as the samples alias it. "
            "The mains or a vibration are likely causes. It is fitted and taken out"
        )


def _calibration_warnings(result: xr.Dataset) -> Iterator[str]:
    if np.ptp(result.null_level.values) > thresholds.NOTABLE_NOISE_ERROR:
        yield (
            f"over the masses the noise runs from {result.null_level.min():.2f} to {result.null_level.max():.2f} times "
            "what each scan was taken to have. Its level probably changes along the scans. This is corrected"
        )
    if result.null_scale > 1 + thresholds.MAX_NULL_WIDTH_ERROR:
        yield (
            f"the significances scattered {result.null_scale:.2f} times as much as they should, and are scaled down. "
            "The noise is probably not Gaussian, or has a pattern that repeats from scan to scan"
        )
    if result.efficiency_correction < 1 - thresholds.NOTABLE_NOISE_ERROR:
        yield (
            f"only {result.efficiency.item():.0%} of g² comes back of axions that are added to these scans, so the "
            f"limits are weakened by a factor {result.efficiency_correction.item() ** -0.5:.3g}. The cleaning takes "
            "the signal for noise, as it must where one field is scanned and the line fills the scan"
        )
    response, (low, high) = result.response_ratio.item(), thresholds.AGREEING_RESPONSE
    if not low < response < high:
        yield (
            f"the scans drift as if T1 were {np.nanmedian(result.scan_relaxation_time):.4g} s, so drift × T1 gives "
            f"{response:.2f} times the response that the config's geometry gives. The limits take the weaker, which is "
            f"{'the former' if response < 1 else 'the latter'}. Check the gradient, the field and relaxation_time"
        )
