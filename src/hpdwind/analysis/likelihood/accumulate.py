"""Adding a cleaned stretch to the sums, at each mass that its own frequency crosses."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np

from ...arrays import Array
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ...physics.halo import Halo
from ..quality.baseline import Baseline
from ..quality.cuts import BadScan
from ..quality.glitches import SegmentFit
from . import columns
from ._kernel import kernel
from .columns import COLUMNS
from .mass_grid import Indices, MassGrid
from .stack import Sums, _check_size, added_rows

_WIND_UPDATE = 600  # s, in which the Earth turns by 2.5°
_CACHE_NUMBERS = 2**17  # that the kernel's arrays may hold, unless that leaves fewer than 8 lanes
_MIN_LANES = 8
_BACKLOG = 4  # stretches that may wait for a thread
_JUMP_SCORE = 10  # times the scan's trace; a jump that adds more lies at that mass


class KernelTask(NamedTuple):
    """The `pages` that a stretch crosses in one wind, with all that the kernel needs but the data."""

    pages: Array
    crossings: kernel.Crossings
    window: kernel.SignalWindow
    reach: int
    wind: float

    def only(self, chosen: Array) -> "KernelTask":
        crossings = kernel.Crossings(*(values[chosen] for values in self.crossings))
        return self._replace(pages=self.pages[chosen], crossings=crossings)

    def evidence(self, baseline: Baseline) -> kernel.WeightedResiduals:
        whole = self.reach >= self.window.size - 1
        precision = baseline.precision(min(self.reach, self.window.size - 1), whole)
        return kernel.WeightedResiduals(np.ascontiguousarray(baseline.weighted), precision)

    def add_to(
        self, pool: Array, slots: Array, labels: kernel.ScanLabels, evidence: kernel.WeightedResiduals
    ) -> None:
        numbers = self.window.size * (2 * len(self.window.energies) + evidence.precision.shape[1])
        lanes = int(np.clip(2 ** np.floor(np.log2(_CACHE_NUMBERS / numbers)), _MIN_LANES, MASSES_PER_BLOCK))
        kernel.add_blocks(
            pool, slots, labels._replace(wind=self.wind), evidence, self.crossings, self.window, lanes
        )

    def alone(self, labels: kernel.ScanLabels, baseline: Baseline) -> Array:
        """Its own sums, by page."""
        pool = np.zeros((len(self.pages), columns.COLUMNS, MASSES_PER_BLOCK))
        self.add_to(pool, np.arange(len(pool)), labels, self.evidence(baseline))
        return pool


def build_tasks(fit: SegmentFit, lattice: MassGrid, wanted: Indices) -> Iterator[KernelTask]:
    stretch, series = fit.stretch, fit.stretch.series
    sky, scan = series.campaign.sky, series.scan
    own_wind = sky.site is not None and scan.start is not None
    winds = 1 + int((stretch.core[1] - stretch.core[0]) * series.interval / _WIND_UPDATE) if own_wind else 1
    ticks = np.linspace(*stretch.core, winds + 1).round().astype(int)
    edges = np.ceil(lattice.places(stretch.frequencies[ticks] / RADIANS_PER_SECOND_PER_EV))
    edges = np.clip(edges, wanted[0], wanted[1] + 1).astype(np.int64)
    for end, first, middle in zip(edges[:-1], edges[1:], (ticks[1:] + ticks[:-1]) / 2, strict=True):
        if first < end:
            elapsed = scan.times[series.samples[0]] + (stretch.start + middle) * series.interval
            halo = sky.halo_at(scan.start + elapsed if own_wind and scan.start else None)
            yield _part(fit, lattice, first, end, halo)


def _part(fit: SegmentFit, lattice: MassGrid, first: int, end: int, halo: Halo) -> KernelTask:
    stretch, interval = fit.stretch, fit.stretch.series.interval
    pages = np.arange(first // MASSES_PER_BLOCK, (end - 1) // MASSES_PER_BLOCK + 1)
    places = (
        lattice.places(stretch.frequencies[::-1] / RADIANS_PER_SECOND_PER_EV) - pages[0] * MASSES_PER_BLOCK
    )
    tick = np.interp(
        np.arange(len(pages) * MASSES_PER_BLOCK, dtype=float), places, np.arange(stretch.size, -1.0, -1)
    )
    drift = -fit.baseline.trend / (interval if stretch.places is None else interval * np.diff(stretch.places))
    if not drift.min() > 0:
        raise BadScan("its frequency does not fall throughout, as a relaxing domain's must")
    # All but the tick are smooth: they are computed at the edges of the pages, and are straight between.
    at_edges = np.append(tick[::MASSES_PER_BLOCK], tick[-1])
    masses = np.interp(at_edges, np.arange(stretch.size + 1), stretch.frequencies)
    drift = np.interp(at_edges, np.arange(stretch.size) + 0.5, drift)
    resonance, cell = stretch.apparatus.drifting_at(masses, drift).resonance(masses), stretch.apparatus.cell
    smooth = np.array(
        [
            resonance.fresnel_rate * interval,
            resonance.lead,
            resonance.step_variance(halo) / lattice.reference,
            (drift / cell.drift(masses)) ** 2,
        ]
    )
    slopes = np.diff(smooth) / np.minimum(np.diff(at_edges), -1e-300)
    crossed = np.clip([first, end] - MASSES_PER_BLOCK * pages[:, None], 0, MASSES_PER_BLOCK)
    crossings = kernel.Crossings(
        tick.reshape(-1, MASSES_PER_BLOCK), crossed, smooth.T[:-1].copy(), slopes.T.copy()
    )

    templates = stretch.templates_in(halo)
    before, after = np.max([template.extent for template in templates], axis=0)
    size = int(np.ceil(before + after)) + 1
    spare = (size - 1 - before - after) / 2
    nodes = halo.nodes(max(template.speeds for template in templates))
    return KernelTask(
        pages,
        crossings,
        kernel.SignalWindow(float(before + spare), size, stretch.averages, *nodes),
        max(template.reach for template in templates) + (0 if fit.filters is None else len(fit.filters)),
        halo.transverse_mean_square / stretch.templates[0].halo.transverse_mean_square,
    )


class LikelihoodAccumulator:
    """Adds stretches to the `cut` sums, while the caller prepares the next. `jumps` gets what their cuts took away."""

    def __init__(self) -> None:
        self.cut, self.jumps = MassBlocks(), MassBlocks()
        # As many threads as Numba would use: one under MPI, else one a core. Each has its own pages.
        self._threads = [ThreadPoolExecutor(1) for _ in range(numba.config.NUMBA_NUM_THREADS)]
        self._running: deque[Future[None]] = deque()

    def add(self, fit: SegmentFit, part: KernelTask, labels: kernel.ScanLabels) -> None:
        evidence = part.evidence(fit.baseline)
        if fit.restorable_glitches:
            self._add_jumps(fit, part, labels)
        self.wait(_BACKLOG * len(self._threads) if self.cut.holds(part.pages) else 0)
        slots = self.cut.slots(part.pages)
        if len(self._threads) == 1:
            part.add_to(self.cut.pool, slots, labels, evidence)
            return
        for number, thread in enumerate(self._threads):
            if (own := part.pages % len(self._threads) == number).any():
                self._running.append(
                    thread.submit(part.only(own).add_to, self.cut.pool, slots[own], labels, evidence)
                )

    def wait(self, left: int = 0) -> None:
        """Until at most so many tasks are `left`."""
        while len(self._running) > left:
            self._running.popleft().result()

    def _add_jumps(self, fit: SegmentFit, part: KernelTask, labels: kernel.ScanLabels) -> None:
        places, ticks = np.sort(fit.restorable_glitches), part.crossings.ticks
        spread = 2 * fit.stretch.correlation_length
        earliest = ticks[:, -1] - part.window.before - 1 - spread
        latest = ticks[:, 0] - part.window.before + part.window.size + spread
        near = part.only(np.searchsorted(places, earliest) < np.searchsorted(places, latest))
        if near.pages.size:
            uncut = near.alone(labels, fit.with_outliers_back())
            taken = uncut - near.alone(labels, fit.baseline)
            taken[:, columns.TOP_SCORE :] = uncut[:, columns.TOP_SCORE :]
            taken[:, columns.JUMPED] = taken[:, columns.SCORE] > _JUMP_SCORE * uncut[:, columns.TRACE]
            self.jumps.add(near.pages, taken)


MASSES_PER_BLOCK = 256
"""Neighbouring masses that the kernel takes together."""


_SPARE_PAGES = 8


class MassBlocks:
    """Sums in the kernel's layout: a slot of the `pool` for each page of the lattice that a scan has touched."""

    def __init__(self) -> None:
        self.pool = np.zeros((0, COLUMNS, MASSES_PER_BLOCK))
        self._slots: dict[int, int] = {}

    def holds(self, pages: Array) -> bool:
        return all(map(self._slots.__contains__, pages.tolist()))

    def slots(self, pages: Array) -> Array:
        """A new page may move the pool, and no kernel may then be at work."""
        slots = np.array(
            [self._slots.setdefault(page, len(self._slots)) for page in pages.tolist()], np.int64
        )
        if len(self._slots) > len(self.pool):
            _check_size(MASSES_PER_BLOCK * len(self._slots))
            self.pool.resize((len(self._slots) + _SPARE_PAGES, COLUMNS, MASSES_PER_BLOCK), refcheck=False)
        return slots

    def add(self, pages: Array, more: Array) -> None:
        slots = self.slots(pages)
        rows = added_rows(_as_rows(self.pool[slots]), _as_rows(more))
        self.pool[slots] = rows.reshape(-1, MASSES_PER_BLOCK, COLUMNS).swapaxes(1, 2)

    def into_sums(self) -> Sums:
        """The masses that were crossed. The pool becomes their rows in place, and is used up."""
        pages, holder = np.array(sorted(self._slots), np.int64), list(self._slots)
        rows, filled, indices = self.pool.reshape(-1, COLUMNS), 0, [np.zeros(0, np.int64)]
        for place, page in enumerate(pages.tolist()):
            slot = self._slots[page]
            own = self.pool[slot].T.copy()
            self.pool[slot], holder[slot], self._slots[holder[place]] = self.pool[place], holder[place], slot
            crossed = np.flatnonzero(own[:, columns.TRACE] + own[:, columns.SCANS])
            rows[filled : filled + len(crossed)] = own[crossed]
            filled += len(crossed)
            indices.append(page * MASSES_PER_BLOCK + crossed)
        del rows
        self.pool.resize((filled, COLUMNS), refcheck=False)
        return Sums(np.concatenate(indices), self.pool)


def _as_rows(pages: Array) -> Array:
    return pages.swapaxes(1, 2).reshape(-1, COLUMNS)
