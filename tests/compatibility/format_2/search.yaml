output: out
channels:
  H1: {files: H1.hdf5, center_frequency: 100, calibration_error: 0.05}
  L1: {files: L1.hdf5, center_frequency: 100}
search: {models: [dark_photon_b], fmin: 99.99, fmax: 100.01, incoherent: true, on_line: drop_channel}
conditioning: {chunk_duration: 1024, precision: compact}
report: {panels: 0}
simulation: {duration: 2000, sample_rate: 1, asd: 1e-23, gaps: [[700, 800]], signals: [{model: dark_photon_b, frequency: 100.005, coupling: 1e-21}]}
