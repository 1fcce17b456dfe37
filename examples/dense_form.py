"""The paper's matrices for one mass: KAGRA's MICH channel, 1e5 s in segments of 400 s."""

import ulbdm_core as ulbdm
from ulbdm_core import dense

signal = ulbdm.make_signal("dark_photon_bl", ["K1:MICH"])
bins = dense.line_bins(dense.cut_segments("K1:MICH", [(1260000000, 1260100000)], 400), 100.0)
H, N = dense.signal_covariance(signal, 100.0, bins), dense.noise_covariance(bins, psd=1e-16**2)
distribution = dense.coherent_distribution(dense.eigenvalues(H, N))

print(f"sensitivity {dense.sensitivity(H, N):.3g}")
print(f"exact threshold {distribution.threshold(1e-4):.2f}")
print(f"Monte Carlo threshold {dense.monte_carlo_threshold(distribution, 1e-4):.2f}")
