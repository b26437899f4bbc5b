masses:
- 73.7 neV
- 80 neV
qubits:
  q:
    count: 100
    coherence_time: 1 ms
    modulation: 10 MHz
experiments:
  e:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 1000 s
    gradient: 1 / cm
    fields:
    - 0.05 T
    integration_time: 1 month
    scan_duration: 5 s
cadence: 20 Hz
site:
  latitude: 42 deg
  longitude: -88 deg
  start: '2027-01-01'
sweep:
  qubit_count:
  - 100
  - 1000
keep_covariances:
- 73.7 neV
simulate:
  scans: 1
