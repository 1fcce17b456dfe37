"""Plot a finished run: python plot_results.py results/demo/dark_photon_b"""

import sys

import ulbdm_core as ulbdm

results = ulbdm.load_results(sys.argv[1])
clean = results.flags == 0
print(f"{clean.sum()} unflagged masses; the best limit is {results.upper_limit[clean].min():.2g}")
ulbdm.plot_snr(results).figure.savefig("snr.png", bbox_inches="tight")
