"""The search of scans for an axion. docs/search.md describes it, and docs/statistics.md derives it.

`run.py` takes the scans that `data.py` opens through three steps, under the user's `settings.py`:

1. `quality/` selects the samples, cuts glitches, and fits each scan's mean and noise.
2. `likelihood/` adds each scan's likelihood (Eqs. 49 to 53) to sums over all scans, at every mass that it crosses.
3. `inference/` calibrates those sums, and turns them into limits, candidates and warnings.
   `conclusion.py` does so for one range of masses at a time, and joins the ranges.

`salting.py` adds simulated axions to a user's scans: for `self_check.py` in every search, and for the commands of
`injection.py`. `combine.py` joins finished searches.

To study systematic errors, edit `quality/thresholds.py`. It holds every threshold of a cut or a veto.
"""
