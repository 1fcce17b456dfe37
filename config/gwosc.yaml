# Dark photons in LIGO's open data. Download H1 and L1 strain from https://gwosc.org, as HDF5 at
# 4 kHz, into data/. Any stretch serves, from one file each to a whole observing run.
output: results/gwosc
channels:
  H1:
    files: data/H-H1_*.hdf5
  L1:
    files: data/L-L1_*.hdf5
search:
  models: [dark_photon_b, dark_photon_bl]
  fmin: 40
  fmax: 1500 # 4 kHz files are flat up to 1600 Hz; above that, take the 16 kHz ones
