# A cell that can be built: it keeps all bounds on the domain. Every quantity is one number and one unit.
# `hpdwind check` prints those bounds, and `hpdwind run` the limits. The one to quote is median_limit.

masses: {min: 7.1 neV, max: 60 neV, count: 8}
normalisation: corrected                       # our signal, which is smaller than the paper's

# The magnet is taken to be perfectly steady. A real one may cost a large factor:
# magnet: {random_walk_at_1s: 1e-27}           # the fractional variance that it gains in 1 s

coils:                                         # any names
  tuned: {signal_power: 0.5 nW, noise_temperature: 0.1 K}

experiments:                                   # any names
  buildable:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: predicted                 # from the helium, field, gradient and coil; or your measured T1
    gradient: 1.3e-6 / cm                      # any steeper, and the twist breaks its bound at 60 neV
    helium: {pressure: 20 bar, temperature: 1.12 mK}
    fields: stepped                            # a new field for each scan, across the range of masses
    integration_time: 7.5 years
