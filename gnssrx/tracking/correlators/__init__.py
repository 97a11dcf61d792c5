"""The correlators: samples to baseband sums, and sums to prompts, DDMs and waveforms."""
