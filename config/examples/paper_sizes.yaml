# The cross-checks at the paper's full sizes: hpdwind run paper_sizes.yaml crosschecks
masses: [73 neV]
qubits:
  optimistic: {count: 100, coherence_time: 1 ms, modulation: 10 MHz}
experiments:
  benchmark:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 1000 s
    gradient: 1 / cm
    fields: [0.05 T]
    integration_time: 1 month
crosschecks:
  field: {modes: 400000, realisations: 2560, coherence_times: 50}
  wall: {realisations: 512, slowdown: 1000, steps_per_radian: 10}
