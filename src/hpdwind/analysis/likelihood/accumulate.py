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
    """The `blocks` that a stretch crosses in one wind, with all that the kernel needs but the data."""

    blocks: Array
    crossings: kernel.Crossings
    window: kernel.SignalWindow
    max_lag: int
    wind: float

    def only(self, chosen: Array) -> "KernelTask":
        crossings = kernel.Crossings(*(values[chosen] for values in self.crossings))
        return self._replace(blocks=self.blocks[chosen], crossings=crossings)

    def residuals(self, baseline: Baseline) -> kernel.WeightedResiduals:
        whole = self.max_lag >= self.window.size - 1
        precision = baseline.precision(min(self.max_lag, self.window.size - 1), whole)
        return kernel.WeightedResiduals(np.ascontiguousarray(baseline.weighted), precision)

    def add_to(
        self,
        buffer: Array,
        block_index: Array,
        labels: kernel.ScanLabels,
        residuals: kernel.WeightedResiduals,
    ) -> None:
        numbers = self.window.size * (2 * len(self.window.energies) + residuals.precision.shape[1])
        lanes = int(np.clip(2 ** np.floor(np.log2(_CACHE_NUMBERS / numbers)), _MIN_LANES, MASSES_PER_BLOCK))
        kernel.add_blocks(
            buffer,
            block_index,
            labels._replace(wind=self.wind),
            residuals,
            self.crossings,
            self.window,
            lanes,
        )

    def alone(self, labels: kernel.ScanLabels, baseline: Baseline) -> Array:
        """Its own sums, by page."""
        buffer = np.zeros((len(self.blocks), columns.COLUMNS, MASSES_PER_BLOCK))
        self.add_to(buffer, np.arange(len(buffer)), labels, self.residuals(baseline))
        return buffer


def build_tasks(fit: SegmentFit, grid: MassGrid, wanted: Indices) -> Iterator[KernelTask]:
    segment, selected = fit.segment, fit.segment.selected
    sky, scan = selected.campaign.sky, selected.scan
    own_wind = sky.site is not None and scan.start is not None
    winds = 1 + int((segment.core[1] - segment.core[0]) * selected.interval / _WIND_UPDATE) if own_wind else 1
    sample_index = np.linspace(*segment.core, winds + 1).round().astype(int)
    edges = np.ceil(grid.fractional_index(segment.frequencies[sample_index] / RADIANS_PER_SECOND_PER_EV))
    edges = np.clip(edges, wanted[0], wanted[1] + 1).astype(np.int64)
    for end, first, middle in zip(
        edges[:-1], edges[1:], (sample_index[1:] + sample_index[:-1]) / 2, strict=True
    ):
        if first < end:
            elapsed = scan.times[selected.samples[0]] + (segment.start + middle) * selected.interval
            halo = sky.halo_at(scan.start + elapsed if own_wind and scan.start else None)
            yield _part(fit, grid, first, end, halo)


def _part(fit: SegmentFit, grid: MassGrid, first: int, end: int, halo: Halo) -> KernelTask:
    segment, interval = fit.segment, fit.segment.selected.interval
    blocks = np.arange(first // MASSES_PER_BLOCK, (end - 1) // MASSES_PER_BLOCK + 1)
    places = (
        grid.fractional_index(segment.frequencies[::-1] / RADIANS_PER_SECOND_PER_EV)
        - blocks[0] * MASSES_PER_BLOCK
    )
    resonance_index = np.interp(
        np.arange(len(blocks) * MASSES_PER_BLOCK, dtype=float), places, np.arange(segment.size, -1.0, -1)
    )
    drift = -fit.baseline.trend / (interval if segment.places is None else interval * np.diff(segment.places))
    if not drift.min() > 0:
        raise BadScan("its frequency does not fall throughout, as a relaxing domain's must")
    # All but the tick are smooth: they are computed at the edges of the pages, and are straight between.
    at_edges = np.append(resonance_index[::MASSES_PER_BLOCK], resonance_index[-1])
    masses = np.interp(at_edges, np.arange(segment.size + 1), segment.frequencies)
    drift = np.interp(at_edges, np.arange(segment.size) + 0.5, drift)
    resonance, cell = segment.apparatus.drifting_at(masses, drift).resonance(masses), segment.apparatus.cell
    smooth = np.array(
        [
            resonance.fresnel_rate * interval,
            resonance.lead,
            resonance.step_variance(halo) / grid.reference,
            (drift / cell.drift(masses)) ** 2,
        ]
    )
    slopes = np.diff(smooth) / np.minimum(np.diff(at_edges), -1e-300)
    crossed = np.clip([first, end] - MASSES_PER_BLOCK * blocks[:, None], 0, MASSES_PER_BLOCK)
    crossings = kernel.Crossings(
        resonance_index.reshape(-1, MASSES_PER_BLOCK), crossed, smooth.T[:-1].copy(), slopes.T.copy()
    )

    templates = segment.templates_in(halo)
    before, after = np.max([template.extent for template in templates], axis=0)
    size = int(np.ceil(before + after)) + 1
    spare = (size - 1 - before - after) / 2
    nodes = halo.nodes(max(template.speeds for template in templates))
    return KernelTask(
        blocks,
        crossings,
        kernel.SignalWindow(float(before + spare), size, segment.averages, *nodes),
        max(template.max_lag for template in templates) + (0 if fit.filters is None else len(fit.filters)),
        halo.transverse_mean_square / segment.templates[0].halo.transverse_mean_square,
    )


class LikelihoodAccumulator:
    """Adds stretches to the `cut` sums, while the caller prepares the next. `jumps` gets what their cuts took away."""

    def __init__(self) -> None:
        self.cut, self.jumps = MassBlocks(), MassBlocks()
        # As many threads as Numba would use: one under MPI, else one a core. Each has its own pages.
        self._threads = [ThreadPoolExecutor(1) for _ in range(numba.config.NUMBA_NUM_THREADS)]
        self._running: deque[Future[None]] = deque()

    def add(self, fit: SegmentFit, part: KernelTask, labels: kernel.ScanLabels) -> None:
        residuals = part.residuals(fit.baseline)
        if fit.restorable_glitches:
            self._add_jumps(fit, part, labels)
        self.wait(_BACKLOG * len(self._threads) if self.cut.holds(part.blocks) else 0)
        block_index = self.cut.block_index(part.blocks)
        if len(self._threads) == 1:
            part.add_to(self.cut.buffer, block_index, labels, residuals)
            return
        for number, thread in enumerate(self._threads):
            if (own := part.blocks % len(self._threads) == number).any():
                self._running.append(
                    thread.submit(part.only(own).add_to, self.cut.buffer, block_index[own], labels, residuals)
                )

    def wait(self, left: int = 0) -> None:
        """Until at most so many tasks are `left`."""
        while len(self._running) > left:
            self._running.popleft().result()

    def _add_jumps(self, fit: SegmentFit, part: KernelTask, labels: kernel.ScanLabels) -> None:
        places, sample_index = np.sort(fit.restorable_glitches), part.crossings.sample_index
        spread = 2 * fit.segment.correlation_length
        earliest = sample_index[:, -1] - part.window.before - 1 - spread
        latest = sample_index[:, 0] - part.window.before + part.window.size + spread
        near = part.only(np.searchsorted(places, earliest) < np.searchsorted(places, latest))
        if near.blocks.size:
            uncut = near.alone(labels, fit.with_outliers_back())
            taken = uncut - near.alone(labels, fit.baseline)
            taken[:, columns.TOP_SCORE :] = uncut[:, columns.TOP_SCORE :]
            taken[:, columns.JUMPED] = taken[:, columns.SCORE] > _JUMP_SCORE * uncut[:, columns.TRACE]
            self.jumps.add(near.blocks, taken)


MASSES_PER_BLOCK = 256
"""Neighbouring masses that the kernel takes together."""


_SPARE_BLOCKS = 8


class MassBlocks:
    """Sums in the kernel's layout: a slot of the `buffer` for each page of the lattice that a scan has touched."""

    def __init__(self) -> None:
        self.buffer = np.zeros((0, COLUMNS, MASSES_PER_BLOCK))
        self._slots: dict[int, int] = {}

    def holds(self, blocks: Array) -> bool:
        return all(map(self._slots.__contains__, blocks.tolist()))

    def block_index(self, blocks: Array) -> Array:
        """A new page may move the pool, and no kernel may then be at work."""
        block_index = np.array(
            [self._slots.setdefault(block, len(self._slots)) for block in blocks.tolist()], np.int64
        )
        if len(self._slots) > len(self.buffer):
            _check_size(MASSES_PER_BLOCK * len(self._slots))
            self.buffer.resize((len(self._slots) + _SPARE_BLOCKS, COLUMNS, MASSES_PER_BLOCK), refcheck=False)
        return block_index

    def add(self, blocks: Array, more: Array) -> None:
        block_index = self.block_index(blocks)
        rows = added_rows(_as_rows(self.buffer[block_index]), _as_rows(more))
        self.buffer[block_index] = rows.reshape(-1, MASSES_PER_BLOCK, COLUMNS).swapaxes(1, 2)

    def into_sums(self) -> Sums:
        """The masses that were crossed. The pool becomes their rows in place, and is used up."""
        blocks, holder = np.array(sorted(self._slots), np.int64), list(self._slots)
        rows, filled, indices = self.buffer.reshape(-1, COLUMNS), 0, [np.zeros(0, np.int64)]
        for place, block in enumerate(blocks.tolist()):
            position = self._slots[block]
            own = self.buffer[position].T.copy()
            self.buffer[position], holder[position], self._slots[holder[place]] = (
                self.buffer[place],
                holder[place],
                position,
            )
            crossed = np.flatnonzero(own[:, columns.TRACE] + own[:, columns.SCANS])
            rows[filled : filled + len(crossed)] = own[crossed]
            filled += len(crossed)
            indices.append(block * MASSES_PER_BLOCK + crossed)
        del rows
        self.buffer.resize((filled, COLUMNS), refcheck=False)
        return Sums(np.concatenate(indices), self.buffer)


def _as_rows(blocks: Array) -> Array:
    return blocks.swapaxes(1, 2).reshape(-1, COLUMNS)
