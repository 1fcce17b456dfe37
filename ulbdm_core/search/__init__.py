"""From the band store to results. Private."""
