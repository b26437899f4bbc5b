"""Adding the likelihood of a cleaned segment to the sums, at each mass that its own frequency crosses."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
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
from ..quality.baseline import Baseline, even_places
from ..quality.glitches import SegmentFit
from . import columns
from ._kernel.kernel import Crossings, ScanLabels, SignalWindow, WeightedResiduals, add_blocks
from .fading_steps import FadingSteps, Models
from .mass_blocks import MASSES_PER_BLOCK, MassBlocks
from .mass_grid import Indices, MassGrid
from .slow_sweep import Member, SlowSweep, SweepModel

_WIND_UPDATE = 600  # s, in which the Earth turns by 2.5°
_CACHE_NUMBERS = 2**17  # that the kernel's arrays may hold, so that they stay in the processor's cache
_MIN_LANES = 8  # masses that the kernel takes at a time, which fill the processor's widest registers
_QUEUED_TASKS = 4  # that may wait for each thread
_GLITCH_LENGTHS = 2  # correlation lengths beyond a signal's window, in which a glitch still changes its sums


class KernelTask(NamedTuple):
    """All that the compiled kernel needs, but the data, for the masses that a fast sweep crosses in one wind.

    The kernel freezes the cell at each resonance.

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
    """

    blocks: Array
    crossings: Crossings
    window: SignalWindow
    max_lag: int
    wind: float

    def select(self, mask: Array) -> "KernelTask":
        """Return the task for those of its blocks that the `mask` marks."""
        crossings = Crossings(*(values[mask] for values in self.crossings))
        return self._replace(blocks=self.blocks[mask], crossings=crossings)

    def weigh_residuals(self, baseline: Baseline) -> WeightedResiduals:
        """Return B⁻¹r for the residual r from this `baseline`, with the bands of B⁻¹ that a window needs."""
        widest = self.window.size - 1
        bands = (
            baseline.precision(widest) if self.max_lag >= widest else baseline.scaled_precision(self.max_lag)
        )
        return WeightedResiduals(np.ascontiguousarray(baseline.weighted), bands)

    def add_to(
        self, buffer: Array, positions: Array, labels: ScanLabels, residuals: WeightedResiduals
    ) -> None:
        """Add the likelihood of the `residuals` to a `MassBlocks.buffer`, where the blocks have these `positions`."""
        labels = labels._replace(wind=self.wind)
        numbers_per_mass = self.window.size * (2 * len(self.window.energies) + residuals.precision.shape[1])
        lanes = np.clip(
            2 ** np.floor(np.log2(_CACHE_NUMBERS / numbers_per_mass)), _MIN_LANES, MASSES_PER_BLOCK
        )
        add_blocks(buffer, positions, labels, residuals, self.crossings, self.window, int(lanes))


Task = KernelTask | SlowSweep


def evaluate(task: Task, labels: ScanLabels, baseline: Baseline) -> Array:
    """Return the sums of one `task` alone, of shape (blocks, COLUMNS, MASSES_PER_BLOCK)."""
    buffer = np.zeros((len(task.blocks), columns.COLUMNS, MASSES_PER_BLOCK))
    if isinstance(task, SlowSweep):
        task.add_to(buffer, np.arange(len(buffer)), labels, baseline)
    else:
        task.add_to(buffer, np.arange(len(buffer)), labels, task.weigh_residuals(baseline))
    return buffer


def build_tasks(
    fit: SegmentFit, grid: MassGrid, wanted: Indices, steps: FadingSteps | None = None
) -> Iterator[Task]:
    """Yield the tasks for the `wanted` masses of the `grid` that the core of a fitted segment crosses.

    There is one task, or with a site and a start time one for every ten minutes, each in the wind of its own time.
    The fit's `steps` may be known already.
    """
    segment, selected = fit.segment, fit.segment.selected
    sky = selected.sky
    start = selected.scan.start if sky.site else None
    duration = (segment.core[1] - segment.core[0]) * selected.interval
    count = 1 if start is None else 1 + int(duration / _WIND_UPDATE)
    samples = even_places(*segment.core, count + 1, rounded=True)
    places = grid.fractional_index(segment.frequencies[samples] / RADIANS_PER_SECOND_PER_EV)
    edges = [int(min(max(math.ceil(place), wanted[0]), wanted[1] + 1)) for place in places.tolist()]
    # The frequency falls, so each task's masses end where those of the next in time begin.
    for (end, first), span in zip(pairwise(edges), pairwise(samples.tolist()), strict=True):
        if first >= end:
            continue
        time = None if start is None else start + segment.time_at(sum(span) / 2)
        # Slow crossings share their shapes only if they share their wind.
        halo = sky.halo_at(round(time / _WIND_UPDATE) * _WIND_UPDATE if time and segment.is_slow else time)
        blocks = np.arange(first // MASSES_PER_BLOCK, (end - 1) // MASSES_PER_BLOCK + 1)
        wind = halo.transverse_mean_square / sky.halo_at(None).transverse_mean_square
        sweep = SlowSweep(steps or FadingSteps(fit), grid, halo, np.arange(first, end), blocks, wind)
        yield sweep if segment.is_slow else _frozen(sweep)


def sums_at(fit: SegmentFit, baseline: Baseline, grid: MassGrid, indices: Array) -> Array:
    """Return one segment's sums at a few `indices` of the `grid`, for the residual from this `baseline`.

    The shape is (indices, COLUMNS). A row is 0 where the segment's core does not cross the mass.
    """
    sums = np.zeros((len(indices), columns.COLUMNS))
    low, high = grid.fractional_index(fit.segment.frequencies[[-1, 0]] / RADIANS_PER_SECOND_PER_EV)
    for row in np.flatnonzero((low <= indices) & (indices <= high)):
        for task in build_tasks(fit, grid, (indices[row], indices[row])):
            (block,) = evaluate(task, ScanLabels(0, 0, 0, 1.0), baseline)
            sums[row] += block[:, indices[row] % MASSES_PER_BLOCK]
    return sums


def _frozen(sweep: SlowSweep) -> KernelTask:
    """Return the task for the masses of a `sweep`, with the cell frozen at each resonance."""
    fit, halo, blocks, segment = sweep.steps.fit, sweep.halo, sweep.blocks, sweep.steps.fit.segment
    ends = [sweep.indices[0], sweep.indices[-1] + 1]
    crossed = np.clip(ends - MASSES_PER_BLOCK * blocks[:, None], 0, MASSES_PER_BLOCK)
    templates = segment.templates_in(halo)
    before, after = np.max([template.extent for template in templates], axis=0)
    size = int(np.ceil(before + after)) + 1
    spare = (size - 1 - before - after) / 2
    nodes = halo.nodes(max(template.speeds for template in templates))
    return KernelTask(
        blocks,
        _find_crossings(fit, sweep.grid, blocks, crossed, halo),
        SignalWindow(float(before + spare), size, segment.averages, *nodes),
        max(template.max_lag for template in templates) + (0 if fit.filters is None else len(fit.filters)),
        sweep.wind,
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
    # The signal's size changes smoothly, so it is computed at the edges of the blocks, and is straight between.
    at_edges = np.append(resonance_index[::MASSES_PER_BLOCK], resonance_index[-1])
    masses = np.interp(at_edges, np.arange(segment.size + 1), segment.frequencies)
    drift = np.interp(at_edges, np.arange(segment.size) + 0.5, fit.drifts)
    fresnel_rate = np.sqrt(drift / np.pi)
    is_measured = segment.selected.is_field_measured
    expected = drift if is_measured else segment.table.drift(masses)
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

    def add(
        self, scans: Iterable[tuple[SegmentFit, ScanLabels]], models: Models, grid: MassGrid, wanted: Indices
    ) -> None:
        """Start adding the `wanted` masses of fitted segments that have these `models`. `wait` completes the sums."""
        members = defaultdict[tuple[FadingSteps, Halo], list[Member]](list)
        for fit, labels in scans:
            own, model = models[id(fit)]
            for task in build_tasks(fit, grid, wanted, own):
                if fit.restorable_glitches:
                    self._add_glitches(fit, task, labels)
                if isinstance(task, KernelTask):
                    self._add_fast(fit, task, labels)
                else:
                    self.wait()  # a new block may move the buffer
                    members[model, task.halo].append(Member(task, self.cleaned.allocate(task.blocks), labels))
        for (model, halo), alike in members.items():
            self.wait()  # much of this work is Python's, which threads cannot share
            weighted = model.weigh(np.array([each.sweep.steps.fit.baseline.whitened for each in alike]))
            SweepModel(model, grid, halo).add_to(self.cleaned.buffer, alike, model.fit.baseline, weighted)

    def _add_fast(self, fit: SegmentFit, task: KernelTask, labels: ScanLabels) -> None:
        residuals = task.weigh_residuals(fit.baseline)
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

    def _add_glitches(self, fit: SegmentFit, task: Task, labels: ScanLabels) -> None:
        """Add what the glitch cuts take from the sums, in those blocks whose signal windows are near a glitch."""
        frozen = _frozen(task) if isinstance(task, SlowSweep) else task
        glitches, resonances = np.sort(fit.restorable_glitches), frozen.crossings.sample_index
        margin = _GLITCH_LENGTHS * fit.segment.correlation_length
        earliest = resonances[:, -1] - frozen.window.before - 1 - margin
        latest = resonances[:, 0] - frozen.window.before + frozen.window.size + margin
        is_near = np.searchsorted(glitches, earliest) < np.searchsorted(glitches, latest)
        if not is_near.any():
            return
        near = task.select(is_near)
        uncut = evaluate(near, labels, fit.baseline_with_glitches())
        taken = uncut - evaluate(near, labels, fit.baseline)
        taken[:, columns.TOP_SCORE :] = uncut[:, columns.TOP_SCORE :]
        taken[:, columns.JUMPED] = (
            taken[:, columns.SCORE] > thresholds.MIN_GLITCH_SCORE * uncut[:, columns.TRACE]
        )
        self.glitches.add(near.blocks, taken)
