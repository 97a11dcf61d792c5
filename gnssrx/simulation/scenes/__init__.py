"""What a simulation holds: platform, sky, antennas and surface."""
