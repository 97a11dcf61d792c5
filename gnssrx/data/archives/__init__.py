"""Public archives of orbits, ionosphere maps and DEMs. Only `download` touches the network."""
