# A cell within all bounds on the domain, with predicted losses, a coil and the corrected signal.
# docs/helium.md explains it. The magnet is taken to be perfectly steady.
# hpdwind check buildable.yaml
masses: {min: 7.1 neV, max: 60 neV, count: 8}
normalisation: corrected
coils:
  tuned: {signal_power: 0.5 nW, noise_temperature: 0.1 K}
experiments:
  buildable:
    height: 10 cm
    volume: 100 cm^3
    relaxation_time: predicted
    gradient: 1.3e-6 / cm  # any steeper, and the twist breaks its bound at 60 neV
    helium: {pressure: 20 bar, temperature: 1.12 mK}
    fields: stepped
    integration_time: 7.5 years
