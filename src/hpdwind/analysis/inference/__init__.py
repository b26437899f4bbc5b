"""Inference: from the stacked likelihood to limits, candidates and warnings.

`mass_ranges.py` divides the masses. `range_result.py` takes the first three steps in each range, and `report.py` takes
the last for the whole search:

1. `calibration.py` puts back the glitches that an axion may have made, and corrects the sums by what `null.py`
   measures of the noise over all masses, and by the `efficiency.py`.
2. `mass_table.py` sets the limit and the fit at each mass, with the statistics of `limits.py`.
3. `candidates.py` lists the excesses, `vetoes.py` says why one is no axion, and `tails.py` allows for outliers.
4. `data_warnings.py` refuses unsound data, and names the likely cause of what is unusual.

Their thresholds are in `../quality/thresholds.py`. A new veto goes into `vetoes.py`.
"""
