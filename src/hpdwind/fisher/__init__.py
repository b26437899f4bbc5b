"""The Fisher information of one scan on g², and the cadence and the campaign that make the most of it.

A reader who wants Eq. 58 needs only true_sweep.py. In the order of a forecast:

1. points and line: the masses and settings to compute, and the axion's line.
2. cadence: the best time between samples at each point.
3. approximation: what it would cost to freeze the cell at the resonance.
4. ½ Tr[(S B⁻¹)²] (Eq. 58), by one of two methods:
   - true_sweep follows the whole scan, with B from finite_scan and banded, and its settings from resolution.
   - information freezes the cell. Its fast algebra is in _traces, which no other package imports.
5. limit: runs steps 2 to 4, at a few fields if they are stepped, and turns information into a limit (Eq. 59).

eigenvalues serves the median limit of a few scans, planner chooses fields, and cost estimates run times.

Nothing here needs an edit for a new noise, readout or halo: those belong in physics. For another definition of the
limit, edit limit.py. docs/numerics.md derives the methods and defines their terms.
"""
