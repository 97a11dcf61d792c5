"""Arrays in, arrays out: frames, orbits, specular points, paths and delays."""
