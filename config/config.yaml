# The projection of Foster et al., arXiv:2310.07791. Every quantity is one number and one unit.
# Only masses, qubits and experiments are required; the other values shown are the defaults.

masses: {min: 7 neV, max: 74 neV, count: 256}  # log-spaced; or a list, [47 neV, 17.6 MHz]
cadence: optimal                               # or fixed, like 5 Hz
readout_noise: accumulating                    # or white

halo:
  density: 0.4 GeV/cm^3
  dispersion: 155 km/s
  lab_velocity: [230 km/s, 0 km/s, 0 km/s]     # z is along the field

clock: {variance_at_1s: 3.6e-31}               # a cryogenic sapphire oscillator

qubits:                                        # any names; count: inf is a perfect readout
  optimistic: {count: 100, coherence_time: 1 ms, modulation: 10 MHz}  # modulation is A / 2π
  conservative: {count: 100, coherence_time: 0.1 ms, modulation: 10 MHz}

experiments:                                   # any names
  modest:
    height: 10 cm
    volume: 10 cm^3
    relaxation_time: 10 s                      # T1; a scan lasts this long unless scan_duration is set
    gradient: 1 / cm                           # α in B(z) = B0 (1 + αz)
    fields: [0.05 T]                           # B0 of each field configuration
    integration_time: 1 month                  # shared equally by the fields
  intermediate:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 100 s
    gradient: 1 / cm
    fields: [0.05 T]
    integration_time: 1 year
  ultimate:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: 1000 s
    gradient: 1 / cm
    fields: {highest: 0.05 T, tiles: 5}        # abutting scans, downward
    integration_time: 7.5 years

# Each swept setting becomes a dimension of the result:
# sweep:
#   qubit_count: [1, 100, 1e4]
#   relaxation_time: {min: 10 s, max: 1000 s, count: 5}

# Keep the signal and background covariances of some masses:
# keep_covariances: [73 neV]
