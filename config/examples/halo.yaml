# Which halo: a mixture of Gaussians. The values are illustrative, not a fit to data.
masses: {min: 47 neV, max: 73 neV, count: 12}
site: {latitude: 42 deg, longitude: -88 deg, start: 2027-01-01}
halo:
  components:                  # velocities along the galactic (U, V, W), in the galaxy's rest frame
    round: {share: 0.65, dispersion: 165 km/s}
    sausage: {share: 0.2, dispersion: [256 km/s, 81 km/s, 81 km/s]}
    dark disk: {share: 0.1, dispersion: 50 km/s, mean_velocity: [0 km/s, 200 km/s, 0 km/s]}
    stream: {share: 0.05, dispersion: 20 km/s, mean_velocity: [-30 km/s, -300 km/s, -60 km/s]}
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
