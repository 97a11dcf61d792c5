"""From waveforms to heights: detection, retrackers, inversion and corrections."""
