# Twelve simulated hours of H1 and L1, with gaps, a drifting noise level and glitches.
# The search should find the dark photon at 80.3 Hz and veto the line at 80.7 Hz.
output: results/demo
channels:
  H1:
    files: results/demo/data/H1.hdf5
  L1:
    files: results/demo/data/L1.hdf5
search:
  models: [dark_photon_b]
  fmin: 80
  fmax: 81
  band_width: 0.25
report:
  title: "Demo: a dark photon planted in simulated H1 and L1 data"
simulation:
  seed: 1
  duration: 43200
  sample_rate: 256
  asd: 5e-24
  duty_cycle: 0.8
  mean_stretch: 10800
  drift: 0.1
  glitch_rate: 2
  signals:
    - {model: dark_photon_b, frequency: 80.3, coupling: 8e-23}
  lines:
    - {frequency: 80.7, amplitude: 5e-25, channels: [H1]}
