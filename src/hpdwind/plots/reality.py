"""The figure of the study `reality`."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..physics.other_limits import NEUTRON_STAR_COOLING
from .style import COUPLING_LABEL, colour, plain_log_ticks


def reality(study: xr.Dataset, figure: Figure) -> None:
    """Draw how much of the paper's projected reach is left in a cell that can exist.

    The left panel has the limit after each change, with the mean factor that the change costs in the legend. The
    right panel has the worst limit that the buildable cell sets in one year, against the range of masses covered.
    """
    figure.set_size_inches(11.5, 5.6)
    walk, year = figure.subplots(1, 2, sharey=True)
    masses, limits = 1e9 * study.mass.values, study.coupling_limit.values
    factors = np.exp(np.diff(np.log(limits).mean(axis=1)))
    labels = ["the paper, in its normalisation"]
    labels += [f"{name}: × {factor:.2g}" for name, factor in zip(study.step.values[1:], factors, strict=True)]
    labels[-1] += " (buildable)"
    for index, (curve, label) in enumerate(zip(limits, labels, strict=True)):
        is_end = index in (0, len(limits) - 1)
        walk.loglog(masses, curve, color=colour(index), linewidth=2.2 if is_end else 1.1, label=label)
    walk.set(
        xlabel="Axion mass [neV]",
        ylabel=f"Expected 95% limit on {COUPLING_LABEL}",
        xlim=masses[[0, -1]],
        title="7.5 years; each change keeps those before it",
    )
    plain_log_ticks(walk.xaxis)
    walk.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, frameon=False, fontsize=9)

    shade = colour(len(limits) - 1)
    year.loglog(study.mass_range, study.worst_limit, color=shade, linewidth=2.2, label="Fisher limit")
    year.loglog(study.mass_range, study.worst_median_limit, "--", color=shade, label="median limit")
    year.set(
        xlabel=rf"Range of masses covered, $\Delta m / m$, upward from {masses[0]:g} neV",
        xlim=study.mass_range.values[[0, -1]],
        title="The buildable cell in one year: the worst limit of the range",
    )
    year.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, frameon=False, fontsize=9)
    for ax in (walk, year):
        ax.axhline(NEUTRON_STAR_COOLING, color="0.5", linewidth=0.8, linestyle=":")
    year.text(
        study.mass_range[0].item() * 1.1,
        NEUTRON_STAR_COOLING * 1.05,
        "Neutron-star cooling",
        fontsize=8,
        color="0.3",
    )
