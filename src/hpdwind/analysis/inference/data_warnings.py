"""What a search's survey gives reason to refuse, or to warn of. Each message names the likely cause."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...errors import InputError
from ...physics.apparatus import Fields
from ..quality.baseline import MIN_SAMPLES
from ..quality.cuts import JUMP, LARGEST_LOSS, SPIKE
from ..quality.duplicates import find_duplicate
from ..quality.scan_table import pooled
from ..settings import SearchSettings

_CHANCE_OUTLIERS = 1e-6  # a sample; ten times what Gaussian noise has
_MIN_CORRELATION = 0.04  # that changes a limit by a percent
_COMMON = 0.1  # the share of the scans from which a finding is worth a warning
_MAX_REMARKS = 5
_NOTABLE_LEVEL = 0.1
_NOTABLE_WIDTH = 0.15
_AGREEING_RESPONSE = 0.93, 1.15  # of drift × T1 over the geometry's; T1 is seldom known better


def refuse_if_unsound(scan_table: xr.Dataset) -> None:
    names, samples = scan_table.scan_name.values, scan_table.scan_samples.values
    if samples.max() < MIN_SAMPLES:
        raise InputError(f"{names[0]}: no scan has the {MIN_SAMPLES} samples that the fit of its mean needs")
    if repeat := find_duplicate(scan_table.scan_mark_frequency.values, scan_table.scan_mark_signs.values):
        one, other = names[list(repeat)]
        raise InputError(f"{other} holds the same samples as {one}; counted twice, they would fake a signal")
    lost = scan_table.scan_cut_samples.values.sum() / samples.sum()
    if lost > LARGEST_LOSS:
        reasons, which = np.unique(scan_table.cut_reason.values, return_inverse=True)
        worst = np.bincount(which, scan_table.cut_samples.values).argmax()
        name = names[scan_table.cut_scan.values[which == worst][0]]
        whole = reasons[worst].removeprefix("scan: ")
        cause = whole if whole != reasons[worst] else f"the commonest cut is {whole!r}"
        raise InputError(
            f"{name}: {cause}. In all {lost:.0%} of the samples would be cut, and {LARGEST_LOSS:.0%} may be"
        )


def data_warnings(result: xr.Dataset, fields: Fields, settings: SearchSettings) -> Iterator[str]:
    yield from _of_cuts(result)
    yield from _of_noise(result, settings)
    response, (low, high) = result.response_ratio.item(), _AGREEING_RESPONSE
    if not low < response < high:
        yield (
            f"the scans drift as if T1 were {np.nanmedian(result.scan_relaxation_time):.4g} s, so drift × T1 gives "
            f"{response:.2f} times the response that the config's geometry gives. The limits take the weaker, which is "
            f"{'the former' if response < 1 else 'the latter'}. Check the gradient, the field and relaxation_time"
        )
    used = result.scan_cadence.notnull().values
    if fields.sky.site and np.isnan(result.scan_start_time.values[used]).any():
        yield "scans without a start_time are searched with a typical wind of the site, and not with their own"
    if result.lattice_step > 1.5 * result.scan_needed_step.min():
        yield (
            "the masses are too far apart for the fastest scans, because they were summed apart from slower ones. "
            "An axion between two masses may be missed; search all scans at once, or each cadence by itself"
        )


def _of_cuts(result: xr.Dataset) -> Iterator[str]:
    reasons, scans = result.cut_reason.values, result.cut_scan.values
    whole = np.array([reason.startswith("scan: ") for reason in reasons], bool)
    short = whole & (result.cut_samples.values < MIN_SAMPLES)
    outliers = np.isin(reasons, [JUMP, SPIKE])
    if short.any():
        first = result.scan_name.values[scans[short][0]]
        yield f"{short.sum()} scans have under {MIN_SAMPLES} samples and are left out; the first is {first}"
    if (bad := whole & ~short).any():
        first = result.scan_name.values[scans[bad][0]]
        yield f"{bad.sum()} scans are left out. The first is {first}: {reasons[bad][0].removeprefix('scan: ')}"
    reader_warnings = [reader_warning for reader_warning in result.scan_remark.values if reader_warning]
    yield from reader_warnings[:_MAX_REMARKS]
    if len(reader_warnings) > _MAX_REMARKS:
        yield f"{len(reader_warnings) - _MAX_REMARKS:,} more scans have such faults, which scan_remark lists"
    stray = np.count_nonzero(outliers) - result.restored_jumps.item()
    if stray > 2 + _CHANCE_OUTLIERS * result.scan_samples.sum().item():
        yield (
            f"{stray:,} jumps and spikes are cut, one in {result.scan_samples.sum().item() / stray:,.0f} samples. "
            "Flux jumps in the magnet or slips of the counter are likely causes"
        )


def _of_noise(result: xr.Dataset, settings: SearchSettings) -> Iterator[str]:
    scans, error = result.scan_freedom.count().item(), 1 / np.sqrt(max(result.scan_freedom.sum().item(), 1))
    ratio, correlation = result.noise_ratio.item(), pooled(result, "noise_correlation")
    uses_model = settings.noise == "model"
    remedy = (
        "The limits are off until the config is corrected" if uses_model else "The measured noise is used"
    )
    # A wrong level shifts every significance by about (ratio − 1) √(scans / 2).
    notable = min(0.3 * np.sqrt(2 / scans), _NOTABLE_LEVEL) if uses_model else _NOTABLE_LEVEL
    if settings.noise != "measured" and abs(ratio - 1) > max(4 * np.sqrt(2) * error, notable):
        yield (
            f"the noise's variance is {ratio:.4g} times the model's. Check the volume, the readout and the terms of "
            f"the clock and the magnet. {remedy}"
        )
    instant = not pooled(result, "stated_averages")
    steps = pooled(result, "step_correlation")
    lines = result.scan_line.values[np.isfinite(result.scan_line.values)]
    if instant and (steps > max(4 * error, _MIN_CORRELATION) or pooled(result, "averages") > _COMMON):
        yield (
            f"successive differences are correlated by {steps:+.2f}, as averaging over the counter's gate, a low-pass "
            f"filter or slow noise makes them. {pooled(result, 'averages'):.0%} of the data are searched as averaged "
            "samples. If all are, set `samples: averaged`. Any others, and a filter, make the limits too strong"
        )
    elif abs(correlation) > max(5 * error, _MIN_CORRELATION):
        yield (
            f"neighbouring residuals are correlated by {correlation:.2f}: the noise is not of the configured kind. "
            f"Check readout_noise and the terms of the clock and the magnet, such as flicker. {remedy}"
        )
    if len(lines) > max(_COMMON * scans, 1):
        yield (
            f"{len(lines)} scans hold a line, the strongest near {np.median(lines):.4g} Hz as the samples alias it. "
            "The mains or a vibration are likely causes. It is fitted and taken out"
        )
    if np.ptp(result.null_level.values) > _NOTABLE_LEVEL:
        yield (
            f"over the masses the noise runs from {result.null_level.min():.2f} to {result.null_level.max():.2f} times "
            "what each scan was taken to have. Its level probably changes along the scans. This is corrected"
        )
    if result.null_scale > 1 + _NOTABLE_WIDTH:
        yield (
            f"the significances scattered {result.null_scale:.2f} times as much as they should, and are scaled down. "
            "The noise is probably not Gaussian, or has a pattern that repeats from scan to scan"
        )
