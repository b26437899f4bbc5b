"""The model of Foster et al., arXiv:2310.07791, as pure functions of arrays.

Units are SI, and frequencies and masses are in rad/s, unless a docstring says otherwise. Equation numbers are the
paper's. In the order in which a signal arises:

1. The dark matter: halo (its velocities and its line), sky and winds (a laboratory that moves through it).
2. The cell: cell (the wall and the magnons), decay (these along one scan), helium (the liquid), stability (where a
   domain can exist).
3. The signal: signal (the covariance S), normalisation (what g means).
4. The measurement: sampling, readouts, noise (the covariance B), spectrum_table (a measured spectrum).
5. All of these together: apparatus.

A physicist may want to edit noise.py for a new source of noise, readouts.py for a new readout, helium.py for other
fits, and other_limits.py for the curves on the figure. constants, quadrature and records are tools.
"""
