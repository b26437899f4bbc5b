# A rehearsal of the search: hpdwind run search.yaml search
masses: [73 neV]
cadence: 20 Hz
qubits:
  optimistic: {count: 100, coherence_time: 1 ms, modulation: 10 MHz}
experiments:
  benchmark:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 1000 s
    gradient: 1 / cm
    scan_duration: 100 s
    fields: [0.05 T]
    integration_time: 1 month
simulate:
  scans: 100
  axion: {mass: 73 neV, coupling: 1e-11 / GeV}
search:
  # data: [scans/*.csv]        # recorded scans, in place of the simulated ones
  jobs: 2
