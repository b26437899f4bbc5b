# What else limits it: dead time, a real magnet and clock, and a modulation that follows the magnetisation.
# hpdwind run noise.yaml all budget
masses: {min: 29 neV, max: 73 neV, count: 12}
clock: {variance_at_1s: 3.6e-31, random_walk_at_1s: 1e-27}
magnet: {variance_at_1s: 1e-27, random_walk_at_1s: 1e-25}
qubits:
  optimistic: {count: 100, coherence_time: 1 ms, modulation: 10 MHz, reference_magnetisation: 50 nT}
experiments:
  benchmark:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 1000 s
    gradient: 1 / cm
    dead_time: 5 min
    fields: {highest: 0.05 T, tiles: 2}
    integration_time: 1 year
