"""What the search learns of each scan, besides its likelihood: a row of properties, its cuts and its spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from ...arrays import Array
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ...scan import Scan
from ...variables import texts, variable
from .cuts import JUMP, SPIKE, CutRecord
from .duplicates import MAX_FINGERPRINTS, take_fingerprints
from .glitches import SegmentFit

SPECTRUM_BANDS = 128  # of the pooled spectra
LEVEL_BINS = 16  # equal parts of a scan, in which its level is recorded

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
    "needed_step": ("1", "step in ln m that resolves its peaks"),
}
_CUT_COLUMNS = {
    "time": ("s", "time of the cut in its scan"),
    "frequency": ("Hz", "reading there"),
    "samples": ("1", "samples cut"),
    "size": ("1", "size of an outlier, in standard deviations"),
}


@dataclass
class ScanSummary:
    """Of the scan of this `number`. `spectra` has the rows: samples, and their power over the model's and the fit's."""

    number: int
    name: str
    properties: dict[str, float]
    cuts: list[CutRecord]
    reader_warning: str = ""
    spectra: Array = field(default_factory=lambda: np.zeros((3, SPECTRUM_BANDS), np.float32))
    levels: Array = field(default_factory=lambda: np.full(LEVEL_BINS, np.nan))
    fingerprints: tuple[Array, Array] = field(
        default_factory=lambda: (np.full(MAX_FINGERPRINTS, np.nan), np.zeros(MAX_FINGERPRINTS, np.int64))
    )


def summarise_bad_scan(number: int, scan: Scan, reason: str) -> ScanSummary:
    samples = len(scan.times)
    cut = CutRecord(np.nan, np.nan, samples, np.nan, f"scan: {reason}")
    return ScanSummary(number, scan.name, {"samples": samples, "cut_samples": samples}, [cut])


def summarise_fits(number: int, fits: Sequence[SegmentFit]) -> ScanSummary:
    """From the fits of all of a scan's stretches."""
    selected = fits[0].segment.selected
    scan, cuts = selected.scan, [*selected.cuts, *(cut for fit in fits for cut in _outliers(fit))]
    configured = [_as_configured(fit) for fit in fits]
    weights = np.array([max(fit.degrees_of_freedom, 1) for fit in configured])
    squares = np.array([fit.whitened @ fit.whitened for fit in configured])
    ratio = squares.sum() / weights.sum()
    # The fit of the mean leaves neighbours anticorrelated by its share of the samples.
    products = [
        fit.whitened[1:] @ fit.whitened[:-1] + fit.baseline.modes.shape[1] * ratio for fit in configured
    ]
    whitened = np.concatenate([fit.whitened[slice(*fit.segment.core)] for fit in configured])
    informative = np.concatenate([fit.cuts.informative[slice(*fit.segment.core)] for fit in configured])
    frequencies = np.concatenate([fit.segment.frequencies[slice(*fit.segment.core)] for fit in fits])
    share = (
        weights
        * [fit.segment.core[1] - fit.segment.core[0] for fit in fits]
        / [fit.segment.size for fit in fits]
    )
    properties = {
        "samples": len(scan.times),
        "cut_samples": sum(cut.samples for cut in cuts),
        "cadence": 1 / selected.interval,
        "field": selected.campaign.apparatus.cell.field,
        "lowest_mass": fits[-1].segment.frequencies[-1] / RADIANS_PER_SECOND_PER_EV,
        "highest_mass": frequencies[0] / RADIANS_PER_SECOND_PER_EV,
        "start_time": np.nan if scan.start is None else scan.start,
        "relaxation_time": np.median([fit.segment.relaxation_time for fit in fits]),
        "noise_ratio": ratio,
        "noise_correlation": sum(products) / max(squares.sum(), 1e-300),
        "step_correlation": weights @ [fit.neighbour_correlation[0] for fit in fits] / weights.sum(),
        "freedom": share.sum(),
        "averages": max(fit.segment.averages for fit in fits),
        "stated_averages": configured[0].segment.averages,
        "measured": weights @ [fit.is_measured for fit in fits] / weights.sum(),
        "coloured": weights @ [fit.filters is not None for fit in fits] / weights.sum(),
        "line": next((fit.lines[0] / selected.interval for fit in fits if fit.lines), np.nan),
    }
    phases = np.linspace(0, len(whitened), LEVEL_BINS, endpoint=False).astype(int)
    counts = np.add.reduceat(informative, phases) * share.sum() / informative.sum()
    reader_warnings = list(scan.reader_warnings)
    if selected.cuts:
        place, others = (
            scan.place(int(np.searchsorted(scan.times, selected.cuts[0].time))),
            sum(cut.samples for cut in selected.cuts) - 1,
        )
        reader_warnings.append(
            f"{place}: a {selected.cuts[0].reason} is left out"
            + f", as are {others:,} more bad readings" * bool(others)
        )
    return ScanSummary(
        number,
        scan.name,
        properties,
        cuts,
        ". ".join(reader_warnings),
        np.array(sum(map(_spectra, configured, fits)), np.float32),
        np.add.reduceat(whitened**2, phases) / np.where(counts > 0, counts, np.nan),
        take_fingerprints(frequencies, whitened),
    )


def _as_configured(fit: SegmentFit) -> SegmentFit:
    """With the same cuts and lines, and the config's noise."""
    apparatus = fit.segment.selected.campaign.apparatus
    if fit.noise_scale is None and fit.segment.apparatus is apparatus:
        return fit
    segment = fit.segment if fit.segment.apparatus is apparatus else replace(fit.segment, apparatus=apparatus)
    return SegmentFit(segment, fit.outliers, fit.lines)


def _outliers(fit: SegmentFit) -> list[CutRecord]:
    segment, selected = fit.segment, fit.segment.selected
    return [
        CutRecord(
            selected.scan.times[selected.samples[0]] + (segment.start + place + 0.5) * selected.interval,
            segment.frequencies[[int(np.ceil(place)), int(place) + 1]].mean() / (2 * np.pi),
            1,
            size,
            SPIKE if place % 1 else JUMP,
        )
        for place, size in sorted(fit.outliers.items())
        if segment.core[0] <= place < segment.core[1]
    ]


def _spectra(configured: SegmentFit, fit: SegmentFit) -> Array:
    bands = np.minimum(np.arange(len(fit.power)) * SPECTRUM_BANDS // (len(fit.power) - 1), SPECTRUM_BANDS - 1)
    configured = replace(configured, lines=()) if configured.lines else configured
    count = np.full(len(bands), fit.cuts.informative.mean())
    return np.array(
        [np.bincount(bands, each, SPECTRUM_BANDS) for each in (count, configured.power, fit.power)]
    )


def build_scan_table(summaries: Sequence[ScanSummary]) -> xr.Dataset:
    """The tables of the scans and of the cuts, and the pooled spectra."""
    cuts = [(place, cut) for place, each in enumerate(summaries) for cut in each.cuts]
    variables: dict[str, Any] = {
        f"scan_{name}": variable(
            "scan", np.array([each.properties.get(name, np.nan) for each in summaries], float), *labels
        )
        for name, labels in _PROPERTIES.items()
    }
    for name, labels in _CUT_COLUMNS.items():
        variables[f"cut_{name}"] = variable(
            "cut", np.array([getattr(cut, name) for _, cut in cuts], float), *labels
        )
    spectra = np.sum([each.spectra for each in summaries], axis=0, dtype=float)
    return xr.Dataset(
        variables
        | {
            "scan_name": variable(
                "scan", texts(each.name for each in summaries), "1", "where the scan comes from"
            ),
            "scan_remark": variable(
                "scan",
                texts(each.reader_warning for each in summaries),
                "1",
                "what its reading gave reason to say",
            ),
            "scan_level": variable(
                ("scan", "phase"),
                [each.levels for each in summaries],
                "1",
                "noise_ratio in equal parts of the scan",
            ),
            "scan_mark_frequency": variable(
                ("scan", "mark"),
                [each.fingerprints[0] for each in summaries],
                "rad/s",
                "samples by which a copy is recognised",
            ),
            "scan_mark_signs": variable(
                ("scan", "mark"),
                [each.fingerprints[1] for each in summaries],
                "1",
                "signs of the noise after them, as bits",
            ),
            "cut_scan": variable(
                "cut", np.array([place for place, _ in cuts], int), "1", "number of the scan"
            ),
            "cut_reason": variable("cut", texts(cut.reason for _, cut in cuts), "1", "why it is cut"),
            "spectrum_weight": variable("band", spectra[0], "1", "values of the periodograms in the band"),
            "spectrum_over_model": variable(
                "band", spectra[1], "1", "their sum, whitened by the config's noise"
            ),
            "spectrum_over_fit": variable(
                "band", spectra[2], "1", "their sum, whitened by the noise that was used"
            ),
        }
    )


def join_scan_tables(scan_tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """The survey of all their scans, in this order."""
    earlier = np.cumsum([0, *(each.sizes["scan"] for each in scan_tables)])
    renumbered = [
        each.assign(cut_scan=each.cut_scan.copy(data=each.cut_scan.values + before))
        for each, before in zip(scan_tables, earlier, strict=False)
    ]

    def join(name: Any) -> xr.Variable:
        first, arrays = scan_tables[0].variables[name], [each[name].values for each in renumbered]
        if first.dims == ("band",):
            return xr.Variable(first.dims, np.sum(arrays, axis=0), first.attrs)
        values = np.concatenate([each for each in arrays if len(each)] or arrays[:1])
        return xr.Variable(first.dims, values, first.attrs)

    return xr.Dataset({name: join(name) for name in scan_tables[0].data_vars})


def belongs_to_scan_table(name: object) -> bool:
    """Whether a result's variable of this name belongs to its survey."""
    return str(name).startswith(("scan_", "cut_", "spectrum_"))


def pooled(scan_table: xr.Dataset, name: str) -> float:
    """The mean of a property over all scans that were used, weighted by their samples."""
    used = np.isfinite(scan_table.scan_freedom.values)
    return float(
        np.average(scan_table[f"scan_{name}"].values[used], weights=scan_table.scan_freedom.values[used])
    )
