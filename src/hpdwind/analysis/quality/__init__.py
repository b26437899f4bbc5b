"""Data quality: which samples of a scan are used, and what their mean and their noise are.

Analysts edit `thresholds.py`, which holds every threshold of a cut or a veto. `cleaning.py` takes each group
of scans through these steps:

1. `selection.py` drops bad readings and finds the cadence. It calls `living_part.py` for the samples in which the
   domain lives, `field.py` for the field, and `deconvolution.py` to undo a low-pass filter.
2. `segments.py` splits the scan into overlapping segments.
3. `glitches.py` fits each segment and cuts its jumps and spikes. It calls `baseline.py` for the mean.
4. `noise.py` gives the lines, the spectrum and the scale of the noise. Short scans learn them from each other.
5. `scan_table.py` records the scan's properties and its `cuts.py`, with the fingerprints by which `duplicates.py`
   recognises a scan that is given twice.

All steps look up what the config predicts at a scan's field in `decay_table.py`.
"""
