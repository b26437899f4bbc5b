masses:
- 73.74 neV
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
    - 0.049999 T
    - 0.049998 T
    - 0.049997 T
    integration_time: 1 month
    scan_duration: 2 s
cadence: 20 Hz
site:
  latitude: 42 deg
  longitude: -88 deg
  start: '2027-01-01'
simulate:
  scans: 24
  height_jitter: 0.0001
  axion:
    mass: 73.74 neV
    coupling: 8e-11 / GeV
