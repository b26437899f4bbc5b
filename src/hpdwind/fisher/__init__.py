"""The Fisher information of one scan on g², and the cadence that makes the most of it.

A reader who wants Eq. 58 needs only true_sweep.py. In the order of a forecast:

1. points and line: the masses and settings to compute, and the axion's line.
2. cadence: the best time between samples at one point.
3. weighting and crossing: which beats the noise lets one see, and for how long.
4. information: chooses the method for ½ Tr[(S B⁻¹)²] (Eq. 58).
   - true_sweep follows the scan as it is. B comes from finite_scan and banded. S comes from the waves, through
     signal_columns or signal_bands and band_loops. The settings are in resolution, bins and offsets. long_scan is its
     limit where the matrices would be too large.
   - frozen holds the cell as it is at the crossing, which suits the paper's fast sweep.
5. limit: runs steps 2 to 4, and turns information into a limit (Eq. 59).

Nothing here needs an edit for a new noise, readout, halo or decay: those belong in physics. For another definition of
the limit, edit limit.py. docs/numerics.md derives the methods.
"""
