"""Ground motions: records, spectra and synthetic motions."""
