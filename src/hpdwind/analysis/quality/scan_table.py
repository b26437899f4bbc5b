"""What the search learns of each scan besides its likelihood: its properties, its cuts and its spectrum.

Results store these as the variables `scan_…`, `cut_…` and `spectrum_…`, which together are the scan table.
"""

import operator
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from ...arrays import Array
from ...compiled import compiled
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ...scan import Scan
from ...variables import SPECTRUM_BANDS, TIME_BINS, texts, variable
from ..settings import SearchSettings
from .cuts import JUMP, OUTSIDE_THE_SCAN, SPIKE, WHOLE_SCAN, CutRecord
from .duplicates import MAX_FINGERPRINTS, take_fingerprints
from .glitches import SegmentFit, is_spike
from .selection import SelectedScan

_PROPERTIES = {
    "samples": ("1", "samples present"),
    "cut_samples": ("1", "samples cut"),
    "cadence": ("Hz", "measurement cadence"),
    "field": ("T", "B0"),
    "lowest_mass": ("eV", "lowest mass crossed"),
    "highest_mass": ("eV", "highest mass crossed"),
    "start_time": ("s", "Unix time of the start"),
    "relaxation_time": ("s", "T1 that gives the measured drift"),
    "noise_ratio": ("1", "variance of the noise without its lines, over the model's"),
    "noise_correlation": ("1", "correlation of neighbouring whitened residuals"),
    "step_correlation": ("1", "correlation of neighbouring differences, which averaging makes positive"),
    "freedom": ("1", "degrees of freedom of the residuals"),
    "averages": ("1", "running averages that a sample is taken to have"),
    "stated_averages": ("1", "those that the config or the file gives it"),
    "measured": ("1", "share of the scan whose noise is taken from the data"),
    "coloured": ("1", "share of the scan whose spectrum is taken from the data"),
    "line": ("Hz", "strongest line, as the samples alias it"),
    "filter_time_constant": ("s", "of the low-pass filter that was undone"),
    "filter_order": ("1", "its number of stages"),
    "variance": ("1", "variance of the residuals, over the noise that was used"),
    "injected": ("1", "rise of the score that the axions of the search's own check should bring"),
    "returned": ("1", "the rise that they brought"),
    "returned_variance": ("1", "its variance by chance"),
    "lost": ("1", "what the cleaning took of it"),
    "needed_step": ("1", "step in ln m that resolves its peaks"),
}
_CUT_COLUMNS = {
    "time": ("s", "time of the cut in its scan"),
    "frequency": ("Hz", "reading there"),
    "samples": ("1", "samples cut"),
    "size": ("1", "size of an outlier, in standard deviations"),
}
_SPECTRA = {
    "weight": "values of the periodograms in the band",
    "over_model": "their sum, whitened by the config's noise",
    "over_fit": "their sum, whitened by the noise that was used",
}


@dataclass
class ScanSummary:
    """All that the scan table keeps of the scan with this `number` in the search.

    Attributes
    ----------
    properties
        Its values of the variables `scan_…`, without that prefix. Those that are left out are NaN.
    warning
        What reading it and selecting its samples gave reason to say.
    spectra : array of shape (3, bands)
        Its terms of the three variables `spectrum_…`.
    noise_ratios : array of shape (time bins,)
        The variance of its noise over the config's, in equal parts of the scan.
    fingerprints
        The two arrays by which `duplicates.py` recognises a copy.
    """

    number: int
    name: str
    properties: dict[str, float]
    cuts: list[CutRecord]
    warning: str = ""
    spectra: Array = field(default_factory=lambda: np.zeros((len(_SPECTRA), SPECTRUM_BANDS), np.float32))
    noise_ratios: Array = field(default_factory=lambda: np.full(TIME_BINS, np.nan))
    fingerprints: tuple[Array, Array] = field(
        default_factory=lambda: (np.full(MAX_FINGERPRINTS, np.nan), np.zeros(MAX_FINGERPRINTS, np.int64))
    )


def summarise_bad_scan(number: int, scan: Scan, reason: str) -> ScanSummary:
    """Return the summary of a scan that is cut whole, for this `reason`."""
    samples = len(scan.times)
    cut = CutRecord(np.nan, np.nan, samples, np.nan, WHOLE_SCAN + reason)
    properties: dict[str, float] = {"samples": samples, "cut_samples": samples}
    return ScanSummary(number, scan.name, properties, [cut], ". ".join(scan.reader_warnings))


def summarise_fits(number: int, fits: Sequence[SegmentFit], settings: SearchSettings) -> ScanSummary:
    """Return the summary of a scan from the `fits` of all its segments, which were made under these `settings`."""
    selected = fits[0].segment.selected
    scan, cuts = selected.scan, [*selected.cuts, *(cut for fit in fits for cut in _glitch_records(fit))]
    configured = [_under_configured_noise(fit) for fit in fits]
    whitened = np.concatenate([fit.whitened[slice(*fit.segment.core)] for fit in configured])
    informative = np.concatenate([fit.cuts.informative[slice(*fit.segment.core)] for fit in configured])
    frequencies = np.concatenate([fit.segment.frequencies[slice(*fit.segment.core)] for fit in fits])
    properties: dict[str, Any] = _noise_properties(fits, configured) | {
        "samples": len(scan.times),
        "cut_samples": sum(cut.samples for cut in cuts),
        "cadence": 1 / selected.interval,
        "field": selected.table.field,
        "lowest_mass": fits[-1].segment.frequencies[-1] / RADIANS_PER_SECOND_PER_EV,
        "highest_mass": frequencies[0] / RADIANS_PER_SECOND_PER_EV,
        "start_time": np.nan if scan.start is None else scan.start + scan.times[0],
        "filter_time_constant": settings.low_pass.time_constant if settings.low_pass else np.nan,
        "filter_order": settings.low_pass.order if settings.low_pass else np.nan,
        "relaxation_time": statistics.median(fit.segment.relaxation_time for fit in fits),
    }
    return ScanSummary(
        number,
        scan.name,
        properties,
        cuts,
        _describe_bad_readings(selected),
        np.array(sum(map(_spectra, configured, fits)), np.float32),
        _variances_in_time(whitened, informative, properties["freedom"]),
        take_fingerprints(frequencies, whitened),
    )


@compiled()
def _variances_in_time(whitened: Array, informative: Array, freedom: float) -> Array:
    """Return the variance of the `whitened` residuals in equal parts of a scan, or NaN where none is `informative`."""
    variances, share = np.empty(TIME_BINS), freedom / informative.sum()
    for part in range(TIME_BINS):
        own = slice(part * len(whitened) // TIME_BINS, (part + 1) * len(whitened) // TIME_BINS)
        variances[part] = (whitened[own] ** 2).sum() / (share * informative[own].sum())
    return variances


def _noise_properties(fits: Sequence[SegmentFit], configured: Sequence[SegmentFit]) -> dict[str, Any]:
    """Return the properties of a scan's noise, from the `fits` that are used and those under the `configured` noise."""
    dof = [max(fit.degrees_of_freedom, 1) for fit in configured]
    squares = sum(fit.whitened @ fit.whitened for fit in configured)
    ratio = squares / sum(dof)
    # The fit of the mean leaves neighbours anticorrelated by its fraction of the samples.
    products = [fit.whitened[1:] @ fit.whitened[:-1] + fit.baseline.parameters * ratio for fit in configured]
    used_squares, used_dof = (
        sum(fit.whitened @ fit.whitened for fit in fits),
        sum(fit.degrees_of_freedom for fit in fits),
    )
    interval = fits[0].segment.selected.interval

    def mean(values: Iterable[float]) -> float:
        return sum(map(operator.mul, values, dof)) / sum(dof)

    return {
        "noise_ratio": ratio,
        "variance": used_squares / max(used_dof, 1),
        "noise_correlation": sum(products) / max(squares, 1e-300),
        "step_correlation": mean(fit.neighbour_correlation[0] for fit in fits),
        # Segments overlap, so each counts with its core alone.
        "freedom": sum(dof)
        * mean((fit.segment.core[1] - fit.segment.core[0]) / fit.segment.size for fit in fits),
        "averages": max(fit.segment.averages for fit in fits),
        "stated_averages": configured[0].segment.averages,
        "measured": mean(fit.is_measured for fit in fits),
        "coloured": mean(fit.filters is not None for fit in fits),
        "line": next((fit.lines[0] / interval for fit in fits if fit.lines), np.nan),
    }


def _describe_bad_readings(selected: SelectedScan) -> str:
    """Return the reader's warnings of a scan, and where its first bad reading is."""
    scan, messages = selected.scan, list(selected.scan.reader_warnings)
    if bad := [cut for cut in selected.cuts if cut.reason not in OUTSIDE_THE_SCAN]:
        first, others = bad[0], sum(cut.samples for cut in bad) - 1
        message = f"{scan.place(int(np.searchsorted(scan.times, first.time)))}: a {first.reason} is left out"
        messages.append(f"{message}, as are {others:,} more bad readings" if others else message)
    return ". ".join(messages)


def _under_configured_noise(fit: SegmentFit) -> SegmentFit:
    """Return the fit with the same cuts and lines, but with the config's noise in place of the measured one."""
    segment, table = fit.segment, fit.segment.selected.table
    if segment.table is not table:
        return SegmentFit(replace(segment, table=table), fit.glitches, fit.lines, basis=segment.shared_basis)
    return (
        fit
        if fit.noise_scale is None
        else replace(fit, noise_scale=None, filters=None, basis=fit.basis if segment.is_short else None)
    )


def _glitch_records(fit: SegmentFit) -> list[CutRecord]:
    """Return a record for each glitch in the core of a segment."""
    segment = fit.segment
    return [
        CutRecord(
            segment.time_at(position + 0.5),
            segment.frequencies[[int(np.ceil(position)), int(position) + 1]].mean() / (2 * np.pi),
            1,
            size,
            SPIKE if is_spike(position) else JUMP,
        )
        for position, size in sorted(fit.glitches.items())
        if segment.core[0] <= position < segment.core[1]
    ]


def _spectra(configured: SegmentFit, fit: SegmentFit) -> Array:
    """Return a segment's terms of the three `_SPECTRA`. That under the `configured` noise shows the lines too."""
    configured = replace(configured, lines=()) if configured.lines else configured
    return np.asarray(_in_bands(fit.cuts.uncut / fit.segment.size, configured.power, fit.power))


@compiled()
def _in_bands(weight: float, over_model: Array, over_fit: Array) -> Array:
    """Return the sums in each band of a constant `weight` and of two periodograms, with the shape (3, bands)."""
    sums = np.zeros((3, SPECTRUM_BANDS))
    for i in range(len(over_fit)):
        band = min(i * SPECTRUM_BANDS // (len(over_fit) - 1), SPECTRUM_BANDS - 1)
        for row, value in enumerate((weight, over_model[i], over_fit[i])):
            sums[row, band] += value
    return sums


def build_scan_table(summaries: Sequence[ScanSummary]) -> xr.Dataset:
    """Return the variables `scan_…`, `cut_…` and `spectrum_…` of these scans, which are numbered in this order."""
    spectra = np.sum([each.spectra for each in summaries], axis=0, dtype=float)
    spectrum_variables = {
        f"spectrum_{name}": variable("band", values, "1", long_name)
        for (name, long_name), values in zip(_SPECTRA.items(), spectra, strict=True)
    }
    return xr.Dataset(_scan_variables(summaries) | _cut_variables(summaries) | spectrum_variables)


def _scan_variables(summaries: Sequence[ScanSummary]) -> dict[str, xr.Variable]:
    table: dict[str, tuple[Any, ...]] = {
        name: ("scan", np.array([each.properties.get(name, np.nan) for each in summaries], float), *labels)
        for name, labels in _PROPERTIES.items()
    }
    names, warnings = texts(each.name for each in summaries), texts(each.warning for each in summaries)
    noise_ratios = [each.noise_ratios for each in summaries]
    frequencies, signs = zip(*(each.fingerprints for each in summaries), strict=True)
    table |= {
        "name": ("scan", names, "1", "where the scan comes from"),
        "remark": ("scan", warnings, "1", "what its reading gave reason to say"),
        "level": (("scan", "phase"), noise_ratios, "1", "noise_ratio in equal parts of the scan"),
        "mark_frequency": (("scan", "mark"), frequencies, "rad/s", "samples by which a copy is recognised"),
        "mark_signs": (("scan", "mark"), signs, "1", "signs of the noise after them, as bits"),
    }
    return {f"scan_{name}": variable(*entry) for name, entry in table.items()}


def _cut_variables(summaries: Sequence[ScanSummary]) -> dict[str, xr.Variable]:
    cuts = [cut for each in summaries for cut in each.cuts]
    scans = np.repeat(np.arange(len(summaries)), [len(each.cuts) for each in summaries])
    table = {
        name: (np.array([getattr(cut, name) for cut in cuts], float), *labels)
        for name, labels in _CUT_COLUMNS.items()
    }
    table["scan"] = scans, "1", "number of the scan"
    table["reason"] = texts(cut.reason for cut in cuts), "1", "why it is cut"
    return {f"cut_{name}": variable("cut", *entry) for name, entry in table.items()}


def _extract_scan_table(result: xr.Dataset) -> xr.Dataset:
    """Return the variables of a search's `result` that make up its scan table, without loading them."""
    names = [name for name in result.data_vars if str(name).startswith(("scan_", "cut_", "spectrum_"))]
    unknown = {  # properties that an earlier version did not store
        f"scan_{name}": variable("scan", np.full(result.sizes["scan"], np.nan), *labels)
        for name, labels in _PROPERTIES.items()
        if f"scan_{name}" not in names
    }
    return xr.Dataset({name: result.variables[name] for name in names} | unknown)


def consecutive_scan_tables(results: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Return the scan tables of these `results` as the parts of one, to be joined along `scan` and `cut`.

    Their scans are numbered in this order, and each part has the sum of all their spectra.
    """
    tables = list(map(_extract_scan_table, results))
    spectra = reduce(operator.add, (each[[f"spectrum_{name}" for name in _SPECTRA]] for each in tables))
    spectra = tables[0][list(spectra)].copy(data=spectra)
    earlier_scans = np.cumsum([0, *(each.sizes["scan"] for each in tables[:-1])])
    return [
        each.assign(spectra).assign(cut_scan=each.cut_scan.copy(data=each.cut_scan.values + earlier))
        for each, earlier in zip(tables, earlier_scans, strict=True)
    ]


def scan_name(scan_table: xr.Dataset, number: int) -> str:
    """Return the name of the scan of this `number`, without reading those of the others."""
    return str(scan_table.scan_name[number].values)


def mean_over_scans(scan_table: xr.Dataset, name: str) -> float:
    """Return the mean of the variable `scan_<name>` over the scans that were used, weighted by their samples."""
    dof = scan_table.scan_freedom.values
    used = np.isfinite(dof)
    return float(np.average(scan_table[f"scan_{name}"].values[used], weights=dof[used]))
