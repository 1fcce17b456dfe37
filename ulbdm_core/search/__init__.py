"""One sub-band, from its whitened data to SNRs, p-values and limits."""
