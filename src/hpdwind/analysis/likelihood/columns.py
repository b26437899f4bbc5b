"""The columns of the sums over scans, of which each mass has one row.

λ are the eigenvalues of B⁻¹S at g² = 1 / (the lattice's reference), and z the data along its eigenvectors.
Results store these sums, so a change here needs a new format version.
"""

import numpy as np

NODE_SPACING = 0.6  # in ln(1 + A); eight nodes then interpolate Θ to 7e-5
NODES = 22  # up to a signal of several hundred times the noise
AMPLITUDES = np.expm1(NODE_SPACING * np.arange(1, NODES + 1))
"""The values of A, which is g² in the same units, at which the first columns hold Θ."""

POWERS = 8  # enough for a Gauss rule of four nodes, which gives significances to 0.06σ
GROUPS = 4  # the parts of a run, and the sets of fields, that are compared with each other

SCORE = NODES  # Σ λ z²
POWER_SUMS = SCORE + 1  # Σ λ, Σ λ², ...
TRACE, SQUARE = POWER_SUMS, POWER_SUMS + 1
SCANS = POWER_SUMS + POWERS
JUMPED = SCANS + 1  # scans that have a jump at this mass
STEPS = JUMPED + 1  # Σ s, Σ s² and Σ s⁴ of each scan's signed step s, in σ
RESPONSE = STEPS + 3  # Σ λ (drift × T1 / the geometry's response)²
WIND = RESPONSE + 1  # Σ (λ z² − λ) / w, Σ λ² / w and Σ λ² / w², for a wind of w times the typical strength
PERIODS = WIND + 3  # SCORE, TRACE and SQUARE of each part of the run
FIELDS = PERIODS + 3 * GROUPS  # the same of each set of fields
TOP_SCORE = FIELDS + 3 * GROUPS  # this and the next two are those of the scan with the largest score
TOP_TRACE, TOP_SCAN = TOP_SCORE + 1, TOP_SCORE + 2
COLUMNS = TOP_SCAN + 1
