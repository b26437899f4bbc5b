# A design study: each swept setting is a dimension of the result.
masses: {min: 50 neV, max: 70 neV, count: 10}
qubits:
  optimistic: {count: 100, coherence_time: 1 ms, modulation: 10 MHz}
experiments:
  benchmark:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 1000 s
    gradient: 1 / cm
    fields: [0.05 T]
    integration_time: 1 year
sweep:
  relaxation_time: {min: 10 s, max: 1000 s, count: 5}
  qubit_count: [1, 10, 100, 1000]
keep_covariances: [60 neV]
