"""Plant a dark photon in a simulated day of H1 and L1, find it, and plot the limits."""

import numpy as np

import ulbdm_core as ulbdm

signal = ulbdm.make_signal("dark_photon_b", ["H1", "L1"])
data = ulbdm.simulate_signal(
    signal, 100.02, 6e-23, start=1260000000, duration=86400,
    sample_rate=1, center_frequency=100, asd=1e-23, seed=1,
)  # fmt: skip
data["H1"].samples[20000:30000] = np.nan  # a gap

results = ulbdm.run_search(data, signal, fmin=99.9, fmax=100.1)
for row in results.candidates:
    print(f"{row['frequency']:.4f} Hz, SNR {row['snr']:.1f}: {row['status']}")
ulbdm.plot_limits(results).figure.savefig("limits.png", bbox_inches="tight")
