"""Wu et al. (2018): the geoid as the mirror."""
