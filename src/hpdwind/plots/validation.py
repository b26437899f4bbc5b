"""The figures of the search's validations. Each function fills an empty figure from its Dataset."""

import numpy as np
import scipy
import xarray as xr
from matplotlib.figure import Figure

from .search import search
from .style import COUPLING_LABEL, colour, title_with_verdict


def likelihood(check: xr.Dataset, figure: Figure) -> None:
    """Draw whether the search's fast likelihood equals that of a dense Gaussian.

    The upper panel has both log likelihood ratios of one scan against the coupling, for each case. The lower panel
    has their difference, relative to the largest value.
    """
    figure.set_size_inches(7.5, 6.4)
    above, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    for index, case in enumerate(check.case.values):
        fast, dense = check.fast[index], check.dense[index]
        above.semilogx(check.coupling, dense, color=colour(index), label=case)
        above.plot(check.coupling, fast, "o", color=colour(index), markersize=4)
        below.loglog(
            check.coupling,
            np.abs(fast - dense) / np.abs(dense).max(),
            "o-",
            color=colour(index),
            markersize=3,
            linewidth=0.6,
        )
    above.set_ylabel(r"$2 \ln [\mathcal{L}(g) / \mathcal{L}(0)]$ of one scan")
    below.set(xlabel=COUPLING_LABEL, ylabel="Difference / largest")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    title_with_verdict(figure, "The fast likelihood (points) and a dense Gaussian (lines)", check)


def toys(check: xr.Dataset, figure: Figure) -> None:
    """Draw whether the search's statistics are distributed over toy campaigns as it states.

    Each number of scans has a row. Without an axion, it shows the test statistic, the significance, and the limit over
    the forecast. With one, it shows the limit and the fitted g², each over the injected value.
    """
    figure.set_size_inches(14, 6.6)
    for axes, scans in zip(figure.subplots(2, 5), check.scans.values, strict=True):
        toy, count = check.sel(scans=scans), check.sizes["campaign"]
        statistic, significance, null_limit, limit, fit = axes
        ordered = np.sort(toy.null_statistic)
        statistic.step(ordered, 1 - np.arange(count) / count, color="black", where="pre", label="toys")
        values = toy.statistic.values
        label = f"stated, ν = {toy.freedom.median().item():.3g}"
        statistic.plot(values, toy.stated_survival, color=colour(1), label=label)
        statistic.plot(
            values, scipy.stats.norm.sf(np.sqrt(values)), ":", color=colour(0), label=r"half $\chi^2_1$"
        )
        statistic.set(
            yscale="log", xlabel="Null test statistic", ylabel=f"{scans} scans\nShare of toys above"
        )
        statistic.legend(frameon=False, fontsize=8)

        values = np.linspace(-4, 4, 100)
        significance.hist(toy.null_significance, np.linspace(-4, 4, 33), density=True, color="0.75")
        significance.plot(values, scipy.stats.norm.pdf(values), color=colour(1))
        significance.set(xlabel=r"Null significance [$\sigma$]", ylabel="Density")
        significance.set_title(
            f"mean {toy.null_significance.mean():.2f}, width {toy.null_significance.std():.2f}", fontsize=10
        )

        fitted = toy.fitted_square.values
        for ax, sample, label, title in (
            (null_limit, toy.null_limit, "Null limit / forecast", f"median {toy.null_limit.median():.3f}"),
            (limit, toy.limit, "Limit / injected coupling", f"coverage {(toy.limit >= 1).mean():.1%}"),
            (
                fit,
                fitted,
                "Fitted $g^2$ / injected",
                f"mean {fitted.mean():.3f} ± {scipy.stats.sem(fitted):.3f}",
            ),
        ):
            ax.hist(sample, 30, color="0.75")
            ax.axvline(1, color=colour(1))
            ax.set(xlabel=label, ylabel="Toys")
            ax.set_title(title, fontsize=10)
    title_with_verdict(figure, f"{count:,} toy campaigns in each panel", check)


def injection(check: xr.Dataset, figure: Figure) -> None:
    """Draw whether a blind search finds an injected axion: the figure of that search, with the verdict as its title."""
    search(check, figure)
    title_with_verdict(figure, "A blind search for an injected axion", check)


def blemishes(check: xr.Dataset, figure: Figure) -> None:
    """Draw whether the search stays valid on scans with faults that real data have.

    Each fault has a row. The panels show the mean and width of the significance without an axion, the highest
    candidate that survives the vetoes, the fraction of true axions that are excluded, and the rise of the expected
    limit. The grey bands and the red lines are guides to what passes; the verdict is the check's own.
    """
    figure.set_size_inches(12, 4.2)
    null, survivor, excluded, cost = figure.subplots(1, 4, sharey=True)
    rows = np.arange(check.sizes["blemish"])
    null.errorbar(check.null_mean, rows, xerr=check.null_width, fmt="o", color=colour(0), capsize=3)
    for low, high in ((-1.15, -0.85), (-0.25, 0.25), (0.85, 1.15)):
        null.axvspan(low, high, color="0.9", zorder=0)
    null.set(xlabel=r"Null: mean and width [$\sigma$]", ylim=(rows[-1] + 0.5, -0.5))
    null.set_yticks(rows, check.blemish.values)
    for axes, values, label, bound in (
        (survivor, check.highest_survivor, r"Highest survivor [$\sigma$ global]", 3),
        (excluded, 100 * check.excluded, "True axions excluded [%]", 10),
        (cost, 100 * check.cost, "Rise of the expected limit [%]", 0),
    ):
        axes.plot(values, rows, "o", color=colour(0), clip_on=False)
        axes.axvline(bound, color=colour(1) if bound else "0.6", linewidth=1)
        axes.set_xlabel(label)
        axes.grid(axis="y", color="0.92")
    title_with_verdict(figure, "The search on blemished scans, with its default settings", check)


def real_cell(check: xr.Dataset, figure: Figure) -> None:
    """Draw whether the search stays valid under the faults of a cell that can be built.

    Each fault has a row. The panels show the fraction of true axions that are excluded, the fraction of g² that is
    recovered, the highest candidate that survives in noise, and the expected limit over the best that the fault allows.
    A red stroke bounds what passes. A fault's label says if its scans were refused, or if a warning excuses it.
    """
    rows = np.arange(check.sizes["recipe"])
    figure.set_size_inches(12, 1.6 + 0.26 * len(rows))
    panels = figure.subplots(1, 4, sharey=True)
    max_sigmas = check.allowed.sel(criterion=check.criterion.str.contains("surviving candidate"))
    contents = (
        (100 * check.excluded, None, 100 * check.max_excluded, "True axions excluded [%]"),
        (
            100 * check.recovered,
            100 * check.recovered_error,
            100 * check.min_recovered,
            "Recovered $g^2$ [%]",
        ),
        (check.highest_survivor, None, max_sigmas, r"Highest survivor [$\sigma$ global]"),
        (check.cost, None, check.max_cost, "Expected limit / best possible"),
    )
    for axes, (values, errors, bounds, label) in zip(panels, contents, strict=True):
        axes.errorbar(values, rows, xerr=errors, fmt="o", color=colour(0))
        axes.vlines(bounds, rows - 0.5, rows + 0.5, color=colour(1), linewidth=1)
        axes.set_xlabel(label)
        axes.grid(axis="y", color="0.92")
    notes = np.select([check.refusal != "", check.is_excused], [" (refused)", " (warned)"], "")
    panels[0].set_yticks(rows, [name + note for name, note in zip(check.recipe.values, notes, strict=True)])
    panels[0].set_ylim(rows[-1] + 0.5, -0.5)
    title_with_verdict(figure, "The search under the faults of a real cell, with its default settings", check)
