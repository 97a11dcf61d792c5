"""From a waveform to the delay of its reflection."""
