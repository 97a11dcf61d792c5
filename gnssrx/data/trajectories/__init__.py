"""The formats of a trajectory. Each module reads one into `Fixes`; `data.trajectory` opens them."""
