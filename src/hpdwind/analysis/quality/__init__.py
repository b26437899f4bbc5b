"""Data quality: which samples of a scan are used, and what their mean and their noise are.

Analysts edit `thresholds.py`, which holds every threshold of a cut or a veto. A scan passes through these steps:

1. `selection.py` drops bad readings, and finds the scan's cadence and field.
2. `segments.py` splits the scan into overlapping segments.
3. `glitches.py` fits each segment and cuts its jumps and spikes. It calls `baseline.py` for the mean, and
   `noise.py` for the lines, the spectrum and the scale of the noise.
4. `scan_table.py` records the scan's properties and its `cuts.py`, with the fingerprints by which `duplicates.py`
   recognises a scan that is given twice.
"""
