"""The fit of a film whose n and k are free at each wavelength."""
