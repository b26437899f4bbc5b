# A coil beside a counter's averaged samples, in a magnet with flicker noise and a measured spectrum.
# hpdwind run coil.yaml all budget
masses: {min: 47 neV, max: 73 neV, count: 12}
samples: averaged
confidence: 0.9
magnet: {flicker_allan_variance: 1e-26, spectrum: magnet_spectrum.txt}
qubits:
  optimistic: {count: 100, coherence_time: 1 ms, modulation: 10 MHz}
coils:
  cold: {signal_power: 1 pW, noise_temperature: 1 K}
experiments:
  benchmark:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 1000 s
    gradient: 1 / cm
    fields: [0.05 T]
    integration_time: 1 year
