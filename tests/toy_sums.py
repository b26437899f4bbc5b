"""Sums of a search, drawn directly from eigenvalues and Gaussian numbers, with no scan and no kernel.

Run as a script, it prints the false rate of the vetoes that docs/candidates.md quotes.
"""

import itertools

import numpy as np

from hpdwind.analysis.inference.limits import local_significance
from hpdwind.analysis.inference.vetoes import apply_vetoes
from hpdwind.analysis.likelihood import columns

SPECTRA = {
    "1": np.ones(1),
    "benchmark": np.array([1, 0.15, 0.03]),
    "2": np.ones(2),
    "falling": 0.75 ** np.arange(20),
    "20": np.ones(20),
}
STRENGTHS = ("equal", "wind", "unequal", "two strong")
CUT_SIGMAS, THRESHOLD = 5.5, 4.0


def strengths(kind, scans, random):
    """The factor of each scan's eigenvalues."""
    return {
        "equal": np.ones(scans),
        "wind": 1 + 0.4 * np.sin(np.linspace(0, 2 * np.pi, scans, endpoint=False) + 1),
        "unequal": 10 ** random.uniform(-1, 0, scans),
        "two strong": np.where(np.arange(scans) < 2, 1, 0.1),
    }[kind]


def amplitude_for(eigenvalues, sigmas):
    """The amplitude that raises the mean score by so many of its standard deviations without an axion."""
    return sigmas * np.sqrt(2 / np.sum(eigenvalues**2))


def draw(eigenvalues, amplitude, count, random):
    """Whitened data of shape (count, scans, eigenvalues). The first of a scan is its step."""
    return random.normal(size=(count, *eigenvalues.shape)) * np.sqrt(1 + amplitude * eigenvalues)


def sums_of(eigenvalues, data, fields=2):
    """The sums with all jumps put back, and with them cut, each of shape (count, COLUMNS)."""
    is_cut = np.zeros(data.shape, bool)
    is_cut[..., 0] = np.abs(data[..., 0]) > CUT_SIGMAS
    whole = _sums(eigenvalues + 0 * data, data, fields)
    whole[:, columns.JUMPED] = is_cut.sum(axis=(1, 2))
    return whole, _sums(np.where(is_cut, 1e-6, 1) * eigenvalues, data * ~is_cut, fields)


def _sums(eigenvalues, data, fields):
    count, scans, _ = data.shape
    sums, power = np.zeros((count, columns.COLUMNS)), eigenvalues
    each = np.stack([eigenvalues * data**2, eigenvalues, eigenvalues**2], axis=-1).sum(axis=2)
    sums[:, columns.SCORE], sums[:, columns.SCANS] = each[..., 0].sum(axis=1), scans
    for order in range(columns.POWERS):
        sums[:, columns.POWER_SUMS + order], power = power.sum(axis=(1, 2)), power * eigenvalues
    for offset, order in enumerate((1, 2, 4)):
        sums[:, columns.STEPS + offset] = np.sum(data[..., 0] ** order, axis=1)
    numbers = np.arange(scans)
    for first, groups in ((columns.PERIODS, numbers * 4 // scans), (columns.FIELDS, numbers % fields)):
        for group in range(columns.GROUPS):
            sums[:, first + 3 * group : first + 3 * group + 3] = each[:, groups == group].sum(axis=1)
    top = each[..., 0].argmax(axis=1)
    sums[:, columns.TOP_SCORE : columns.TOP_SCAN] = each[np.arange(count), top, :2]
    return sums


def candidates(eigenvalues, sigmas, count, random):
    """`sums_of` so many axions of the strength `sigmas` that pass the threshold."""
    amplitude, passed = amplitude_for(eigenvalues, sigmas), []
    (row,), _ = sums_of(eigenvalues, np.zeros((1, *eigenvalues.shape)))
    trials = np.tile(row, (500, 1))
    trials[:, columns.SCORE] = row[columns.TRACE] + np.linspace(3, 15, 500) * np.sqrt(2 * row[columns.SQUARE])
    lowest = np.interp(THRESHOLD, local_significance(trials), trials[:, columns.SCORE])
    while sum(map(len, passed)) < count:
        data = draw(eigenvalues, amplitude, count, random)
        passed.append(data[np.sum(eigenvalues * data**2, axis=(1, 2)) > lowest])
    return sums_of(eigenvalues, np.concatenate(passed)[:count])


def false_rate(spectrum, kind, scans, count, random):
    """The fraction that the vetoes take of `count` candidates each from a weak, a clear and a very strong axion."""
    eigenvalues = strengths(kind, scans, random)[:, None] * SPECTRA[spectrum]
    drawn = [zip(*candidates(eigenvalues, sigmas, count, random), strict=True) for sigmas in (3, 8, 300)]
    return np.mean([bool(apply_vetoes(*rows, False)[0]) for rows in itertools.chain(*drawn)])


if __name__ == "__main__":
    for scans in (1, 2, 3, 6, 10, 30, 300, 3000):
        random, count = np.random.default_rng(scans), 300 if scans < 3000 else 30
        rates = {
            case: false_rate(*case, scans, count, random) for case in itertools.product(SPECTRA, STRENGTHS)
        }
        worst = max(rates, key=rates.get)
        print(
            f"{scans} scans: {np.mean([*rates.values()]):.2%}, at most {rates[worst]:.1%} {worst}", flush=True
        )
