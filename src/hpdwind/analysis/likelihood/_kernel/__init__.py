"""The compiled algebra of the likelihood. An analyst need not read it: it holds no cut, threshold or choice of model.

The rest of the search uses only these:

- `kernel.add_blocks` adds one segment's likelihood to the sums that `columns` describes. Its arguments are the
  tuples `WeightedResiduals`, `Crossings`, `SignalWindow` and `ScanLabels`.
- `fading` and `kernel.add_to_sums` do the same in steps, for the shapes of `slow_sweep`.
- `banded.factorise`, `substitute` and `inverse_bands` solve with the banded covariance, for `covariance.Background`.

`elementary` holds the kernel's own Fresnel integral and logarithm. `kernel` derives the method.
tests/analysis/test_kernel.py and the validation `likelihood` compare it with plain dense algebra.
"""
