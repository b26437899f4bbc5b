"""The Fisher information of one scan on g², and the cadence and the campaign that make the most of it.

A reader who wants Eq. 58 needs only information.py. In the order of a forecast:

1. points and line: the masses and settings to compute, and the axion's line.
2. cadence: the best time between samples at each point.
3. information: ½ Tr[(S B⁻¹)²] (Eq. 58). Its fast algebra is in _traces, which no other package imports.
4. approximation: what the model's approximations cost at each point.
5. limit: runs steps 2 to 4, and turns information into a limit (Eq. 59).

eigenvalues serves the median limit of a few scans, planner chooses fields, and cost estimates run times.

Nothing here needs an edit for a new noise, readout or halo: those belong in physics. For another definition of the
limit, edit limit.py. docs/numerics.md derives the methods and defines their terms.
"""
