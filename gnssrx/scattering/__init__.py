"""Sea spectra and models of DDMs and waveforms."""
