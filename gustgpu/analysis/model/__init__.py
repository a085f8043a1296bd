"""The aeroelastic model of a bridge in one scenario: its equilibrium, poles and load spectra."""
