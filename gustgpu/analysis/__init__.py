"""The bridge in a mean wind: equilibrium, poles, spectra, and what they warn of."""
