# Sharing: a file in the AxionLimits format on the figure. The run's own curves go to results/limits/.
masses: {min: 47 neV, max: 73 neV, count: 32}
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
overlays:
  Neutron-star cooling (Buschmann et al. 2022): {file: cooling.txt, convention: g_an}
