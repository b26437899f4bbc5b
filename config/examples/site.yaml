# Where and when: a year at 42° north, under the wind that the Earth's rotation and orbit make.
masses: [47 neV, 52 neV, 58 neV, 65 neV, 73 neV]
site:
  latitude: 42 deg
  longitude: -88 deg
  start: 2027-01-01
  # field_direction: {altitude: 0 deg, azimuth: 90 deg}   # horizontal, to the east; vertical by default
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
