"""Simulated scans for the search, and independent simulations for the cross-checks.

Scans are made in two steps:

1. `from_config` turns a config's `simulate` section into `SimulatedScans`, and returns or writes them.
2. `scans` draws each scan from the forecast's own model: the decay, the noise and the axion's shift. Edit this file
   to give simulated data another feature. It uses `sampled_decay`, for how pushes move the samples, and `axion_push`.
   `filtering` passes signal and noise through a low-pass filter, and `lock_in` turns a scan into a lock-in's X and Y.

`axion_field`, `wall`, `qubit` and `leggett` each serve one cross-check in `checks/`. They import nothing from the
forecast, so that an error there cannot cancel, and a test keeps it so.
"""
