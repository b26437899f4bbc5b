"""Adding the likelihood of a cleaned segment to the sums, at each mass that its own frequency crosses."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np

from ...arrays import Array
from ...physics.constants import RADIANS_PER_SECOND_PER_EV
from ...physics.halo import Halo
from ...physics.signal import push_variance
from ..quality import thresholds
from ..quality.baseline import Baseline
from ..quality.cuts import BadScan
from ..quality.glitches import SegmentFit
from . import columns
from ._kernel.kernel import Crossings, ScanLabels, SignalWindow, WeightedResiduals, add_blocks
from .mass_blocks import MASSES_PER_BLOCK, MassBlocks
from .mass_grid import Indices, MassGrid
from .slow_sweep import SlowSweep

_WIND_UPDATE = 600  # s, in which the Earth turns by 2.5°
_CACHE_NUMBERS = 2**17  # that the kernel's arrays may hold, so that they stay in the processor's cache
_MIN_LANES = 8  # masses that the kernel takes at a time, which fill the processor's widest registers
_QUEUED_TASKS = 4  # that may wait for each thread
_GLITCH_LENGTHS = (
    2  # correlation lengths beyond a signal's window, within which a glitch still changes its sums
)


class KernelTask(NamedTuple):
    """All that the compiled kernel needs, but the data, for the masses that a segment crosses in one wind.

    Attributes
    ----------
    blocks : array of int
        The numbers of the blocks of masses. Block k starts at the index k × MASSES_PER_BLOCK of the grid.
    crossings, window
        Where and how fast each mass is crossed, and the samples and speeds of its signal.
    max_lag
        The last band of B⁻¹ that counts.
    wind
        The wind's ⟨v⊥²⟩ over that of the campaign's typical wind.
    sweep
        Gives the signal in a weak gradient. Without it, the kernel freezes the cell at each resonance.
    """

    blocks: Array
    crossings: Crossings
    window: SignalWindow
    max_lag: int
    wind: float
    sweep: SlowSweep | None

    def select(self, mask: Array) -> "KernelTask":
        """Return the task for those of its blocks that the `mask` marks."""
        crossings = Crossings(*(values[mask] for values in self.crossings))
        return self._replace(blocks=self.blocks[mask], crossings=crossings)

    def weigh_residuals(self, baseline: Baseline) -> WeightedResiduals | Baseline:
        """Return B⁻¹r for the residual r from this `baseline`, with the bands of B⁻¹ that a window needs.

        A slow `sweep` needs all of B⁻¹, and so gets the baseline itself.
        """
        if self.sweep:
            return baseline
        widest = self.window.size - 1
        bands = (
            baseline.precision(widest) if self.max_lag >= widest else baseline.scaled_precision(self.max_lag)
        )
        return WeightedResiduals(np.ascontiguousarray(baseline.weighted), bands)

    def add_to(
        self, buffer: Array, positions: Array, labels: ScanLabels, residuals: WeightedResiduals | Baseline
    ) -> None:
        """Add the likelihood of the `residuals` to a `MassBlocks.buffer`, where the blocks have these `positions`."""
        labels = labels._replace(wind=self.wind)
        if isinstance(residuals, Baseline):
            assert self.sweep
            for position, block, crossed in zip(positions, self.blocks, self.crossings.crossed, strict=True):
                self.sweep.add_block(buffer[position], block, crossed, labels, residuals)
            return
        numbers_per_mass = self.window.size * (2 * len(self.window.energies) + residuals.precision.shape[1])
        lanes = np.clip(
            2 ** np.floor(np.log2(_CACHE_NUMBERS / numbers_per_mass)), _MIN_LANES, MASSES_PER_BLOCK
        )
        add_blocks(buffer, positions, labels, residuals, self.crossings, self.window, int(lanes))

    def evaluate(self, labels: ScanLabels, baseline: Baseline) -> Array:
        """Return the sums of this task alone, of shape (blocks, COLUMNS, MASSES_PER_BLOCK)."""
        buffer = np.zeros((len(self.blocks), columns.COLUMNS, MASSES_PER_BLOCK))
        self.add_to(buffer, np.arange(len(buffer)), labels, self.weigh_residuals(baseline))
        return buffer


def build_tasks(fit: SegmentFit, grid: MassGrid, wanted: Indices) -> Iterator[KernelTask]:
    """Yield the tasks for the `wanted` masses of the `grid` that the core of a fitted segment crosses.

    There is one task, or with a site and a start time one for every ten minutes, each in the wind of its own time.
    """
    segment, selected = fit.segment, fit.segment.selected
    sky = selected.campaign.sky
    start = selected.scan.start if sky.site else None
    duration = (segment.core[1] - segment.core[0]) * selected.interval
    count = 1 if start is None else 1 + int(duration / _WIND_UPDATE)
    samples = np.linspace(*segment.core, count + 1).round().astype(int)
    edges = np.ceil(grid.fractional_index(segment.frequencies[samples] / RADIANS_PER_SECOND_PER_EV))
    edges = np.clip(edges, wanted[0], wanted[1] + 1).astype(np.int64)
    # The frequency falls, so each task's masses end where those of the next in time begin.
    for (end, first), middle in zip(pairwise(edges), (samples[1:] + samples[:-1]) / 2, strict=True):
        if first < end:
            time = None if start is None else start + segment.time_at(middle)
            # Slow crossings share their shapes only if they share their wind.
            halo = sky.halo_at(
                round(time / _WIND_UPDATE) * _WIND_UPDATE if time and segment.is_slow else time
            )
            yield _build_task(fit, grid, first, end, halo)


def sums_at(fit: SegmentFit, baseline: Baseline, grid: MassGrid, indices: Array) -> Array:
    """Return one segment's sums at a few `indices` of the `grid`, for the residual from this `baseline`.

    The shape is (indices, COLUMNS). A row is 0 where the segment's core does not cross the mass.
    """
    sums = np.zeros((len(indices), columns.COLUMNS))
    low, high = grid.fractional_index(fit.segment.frequencies[[-1, 0]] / RADIANS_PER_SECOND_PER_EV)
    for row in np.flatnonzero((low <= indices) & (indices <= high)):
        for task in build_tasks(fit, grid, (indices[row], indices[row])):
            sums[row] += task.evaluate(ScanLabels(0, 0, 0, 1.0), baseline)[
                0, :, indices[row] % MASSES_PER_BLOCK
            ]
    return sums


def _build_task(fit: SegmentFit, grid: MassGrid, first: int, end: int, halo: Halo) -> KernelTask:
    """Return the task for the indices of the `grid` from `first` up to `end`, in the wind of this `halo`."""
    segment = fit.segment
    blocks = np.arange(first // MASSES_PER_BLOCK, (end - 1) // MASSES_PER_BLOCK + 1)
    crossed = np.clip([first, end] - MASSES_PER_BLOCK * blocks[:, None], 0, MASSES_PER_BLOCK)
    templates = segment.templates_in(halo)
    before, after = np.max([template.extent for template in templates], axis=0)
    size = int(np.ceil(before + after)) + 1
    spare = (size - 1 - before - after) / 2
    nodes = halo.nodes(max(template.speeds for template in templates))
    return KernelTask(
        blocks,
        _find_crossings(fit, grid, blocks, crossed, halo),
        SignalWindow(float(before + spare), size, segment.averages, *nodes),
        max(template.max_lag for template in templates) + (0 if fit.filters is None else len(fit.filters)),
        halo.transverse_mean_square / segment.templates[0].halo.transverse_mean_square,
        SlowSweep(fit, grid, halo) if segment.is_slow else None,
    )


def _find_crossings(fit: SegmentFit, grid: MassGrid, blocks: Array, crossed: Array, halo: Halo) -> Crossings:
    """Return the sample at which the segment crosses each mass of the `blocks`, and the signal's size there."""
    segment, interval = fit.segment, fit.segment.selected.interval
    rising = grid.fractional_index(segment.frequencies[::-1] / RADIANS_PER_SECOND_PER_EV)
    resonance_index = np.interp(
        np.arange(len(blocks) * MASSES_PER_BLOCK, dtype=float),
        rising - blocks[0] * MASSES_PER_BLOCK,
        np.arange(segment.size, -1.0, -1),
    )
    if not fit.drifts.min() > 0:
        raise BadScan("its frequency does not fall throughout, as a relaxing domain's must")

    # The signal's size changes smoothly, so it is computed at the edges of the blocks, and is straight between.
    at_edges = np.append(resonance_index[::MASSES_PER_BLOCK], resonance_index[-1])
    masses = np.interp(at_edges, np.arange(segment.size + 1), segment.frequencies)
    drift = np.interp(at_edges, np.arange(segment.size) + 0.5, fit.drifts)
    fresnel_rate = np.sqrt(drift / np.pi)
    is_measured = segment.selected.is_field_measured
    expected = drift if is_measured else segment.apparatus.decay.drift(segment.decay_times(masses))
    values = np.array(
        [
            fresnel_rate * interval,
            masses / (np.pi * fresnel_rate),
            2 * push_variance(halo) * (segment.push_response(masses) / fresnel_rate) ** 2 / grid.reference,
            (drift / expected) ** 2,
        ]
    )
    slopes = np.diff(values) / np.minimum(np.diff(at_edges), -1e-300)
    return Crossings(
        resonance_index.reshape(-1, MASSES_PER_BLOCK), crossed, values.T[:-1].copy(), slopes.T.copy()
    )


class LikelihoodAccumulator:
    """Running sums over segments, to which threads add while the caller cleans the next scan.

    `cleaned` holds the sums with the glitches cut, and `glitches` what those cuts took from them.
    """

    def __init__(self) -> None:
        self.cleaned, self.glitches = MassBlocks(), MassBlocks()
        # As many threads as Numba would use: one under MPI, else one a core. Each has its own blocks, so that the
        # order of the additions, and with it their rounding, is the same in every run.
        self._threads = [ThreadPoolExecutor(1) for _ in range(numba.config.NUMBA_NUM_THREADS)]
        self._running: deque[Future[None]] = deque()

    def add(self, fit: SegmentFit, task: KernelTask, labels: ScanLabels) -> None:
        """Start adding one `task` of a fitted segment. The sums are complete only after `wait`."""
        residuals = task.weigh_residuals(fit.baseline)
        if fit.restorable_glitches:
            self._add_glitches(fit, task, labels)
        # A new block may move the buffer in memory, and no thread may then be at work in it.
        self.wait(_QUEUED_TASKS * len(self._threads) if self.cleaned.holds(task.blocks) else 0)
        positions, buffer = self.cleaned.allocate(task.blocks), self.cleaned.buffer
        if len(self._threads) == 1:
            task.add_to(buffer, positions, labels, residuals)
            return
        for number, thread in enumerate(self._threads):
            if (own := task.blocks % len(self._threads) == number).any():
                self._running.append(
                    thread.submit(task.select(own).add_to, buffer, positions[own], labels, residuals)
                )

    def wait(self, max_running: int = 0) -> None:
        """Block until at most `max_running` tasks are unfinished."""
        while len(self._running) > max_running:
            self._running.popleft().result()

    def _add_glitches(self, fit: SegmentFit, task: KernelTask, labels: ScanLabels) -> None:
        """Add what the glitch cuts take from the sums, in those blocks whose signal windows are near a glitch."""
        glitches, resonances = np.sort(fit.restorable_glitches), task.crossings.sample_index
        margin = _GLITCH_LENGTHS * fit.segment.correlation_length
        earliest = resonances[:, -1] - task.window.before - 1 - margin
        latest = resonances[:, 0] - task.window.before + task.window.size + margin
        near = task.select(np.searchsorted(glitches, earliest) < np.searchsorted(glitches, latest))
        if not near.blocks.size:
            return
        uncut = near.evaluate(labels, fit.baseline_with_glitches())
        taken = uncut - near.evaluate(labels, fit.baseline)
        taken[:, columns.TOP_SCORE :] = uncut[:, columns.TOP_SCORE :]
        taken[:, columns.JUMPED] = (
            taken[:, columns.SCORE] > thresholds.MIN_GLITCH_SCORE * uncut[:, columns.TRACE]
        )
        self.glitches.add(near.blocks, taken)
