"""The Fisher information of one scan on g², and the cadence that makes the most of it.

A reader who wants Eq. 58 needs only true_sweep.py. In the order of a forecast:

1. points and line: the masses and settings to compute, and the axion's line.
2. interpolation: the few points that stand for all masses.
3. cadence: the best time between samples at such a point.
4. weighting and crossing: which beats the noise lets one see, and for how long.
5. information: chooses the method for ½ Tr[(S B⁻¹)²] (Eq. 58).
   - true_sweep follows the scan as it is, with S from signal_columns, B from finite_scan and banded, and settings
     from resolution, bins, offsets and stretches. long_scan is its limit where the matrices would be too large.
   - frozen holds the cell as it is at the crossing, which suits the paper's fast sweep.
6. limit: runs steps 3 to 5, and turns information into a limit (Eq. 59).

cost estimates run times.

Nothing here needs an edit for a new noise, readout, halo or decay: those belong in physics. For another definition of
the limit, edit limit.py. docs/numerics.md derives the methods.
"""
