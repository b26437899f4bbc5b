"""The columns of the likelihood's sums over scans, of which each axion mass has one row.

At one mass in one scan, λ are the eigenvalues of B⁻¹S, and z are the whitened data along its eigenvectors. Σ runs
over the eigenvalues and over the scans. The signal covariance S is taken at the amplitude A = 1, where
A = g² × `MassGrid.reference` is dimensionless. See docs/statistics.md, "Many scans".

The first `NODES` columns hold the test statistic Θ (Eq. 53) at each of the `AMPLITUDES`. Each name from `SCORE` on is
the index of a column, or of the first in a group. Results store the sums by position, so a change of the order, of the
nodes or of a count needs a new format version.
"""

import numpy as np

NODE_SPACING = 0.6
"""The spacing in ln(1 + A) of the amplitudes at which Θ is kept. Eight of them then interpolate it to 7e-5."""

NODES = 22
"""The number of those amplitudes. They reach a signal of several hundred times the noise."""

AMPLITUDES = np.expm1(NODE_SPACING * np.arange(1, NODES + 1))
"""The amplitudes A themselves, one for each of the first columns."""

POWERS = 8
"""How many power sums of λ are kept. They fix a Gauss rule of four nodes, which gives significances to 0.06σ."""

GROUPS = 4
"""Into how many periods the run is split, and into how many sets its fields, for the vetoes to compare."""

SCORE = NODES
"""Σ λ z², on which significances and limits rest. The slope of Θ at A = 0 is this less `TRACE`."""

POWER_SUMS = SCORE + 1
"""`POWERS` columns: Σ λ, Σ λ², and so on. They give the distribution of `SCORE`."""

TRACE = POWER_SUMS
"""Σ λ, the mean of `SCORE` without an axion."""

SQUARE = POWER_SUMS + 1
"""Σ λ², half the variance of `SCORE` without an axion. An axion raises the mean by A times this."""

SCANS = POWER_SUMS + POWERS
"""The number of scans that cross the mass."""

JUMPED = SCANS + 1
"""The number of scans in which a glitch was cut at this mass. Only the sums of what the cuts removed fill it."""

STEPS = JUMPED + 1
"""Three columns: Σ s, Σ s² and Σ s⁴ over the scans, where s is the jump of ω across the resonance, in σ.

An axion's jumps have either sign, while an instrument's tend to repeat.
"""

RESPONSE = STEPS + 3
"""Σ λ (the scan's measured drift ω̇ / the drift of the config's cell)². Over `TRACE`, it is a weighted mean.

The ratio counts as 1 in a scan that has measured its own response.
"""

WIND = RESPONSE + 1
"""Three columns: Σ (λ z² − λ) / w, Σ λ² / w and Σ λ² / w². They test whether an excess follows the wind.

w is the mean square of the wind across the field during a scan, over its typical value.
"""

PERIODS = WIND + 3
"""3 × `GROUPS` columns: `SCORE`, `TRACE` and `SQUARE` of the run's first period, then of its second, and so on."""

FIELDS = PERIODS + 3 * GROUPS
"""3 × `GROUPS` columns: the same three for each set of fields."""

TOP_SCORE = FIELDS + 3 * GROUPS
"""The largest `SCORE` of any single scan. This column and the next two are not sums."""

TOP_TRACE = TOP_SCORE + 1
"""The `TRACE` of that scan."""

TOP_SCAN = TOP_SCORE + 2
"""The number of that scan."""

COLUMNS = TOP_SCAN + 1
"""The number of columns."""
