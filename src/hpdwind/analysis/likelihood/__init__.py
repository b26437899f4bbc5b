"""The likelihood of an axion in cleaned scans (Eqs. 49 to 53), summed over the scans at each mass.

1. `covariance.py` gives the background's covariance B, and `template.py` the extent of the signal's covariance S.
2. `mass_grid.py` chooses the masses.
3. `accumulate.py` adds each segment's likelihood at the masses that it crosses. The algebra is compiled, in `_kernel/`.
   In a weak gradient, `slow_sweep.py` gives the signal, from `slow_shapes.py` and `fading_steps.py`.
4. `stack.py` holds the sums, whose `columns.py` results store. `stored_stacks.py` adds those of jobs and searches.
5. `ratio.py` interpolates the summed likelihood ratio to any coupling.

A physicist may want to edit how much of the signal `template.py` keeps, and `PEAK_LOSS` in `mass_grid.py`.
"""
