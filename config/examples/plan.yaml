# The best campaign: hpdwind plan plan.yaml -o planned.yaml
masses: {min: 7.1 neV, max: 73 neV, count: 256}
qubits:
  optimistic: {count: 100, coherence_time: 1 ms, modulation: 10 MHz}
experiments:
  ultimate:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 1000 s
    gradient: 1 / cm
    fields: {highest: 0.05 T, tiles: 5}
    integration_time: 7.5 years
plan: {most_fields: 20}
