"""Power and coherence along the track: reflectivity, cross-sections, wind and coherent stretches.

`measurement` reads a block's DDMs, `calibration` gives them units, and `coherence` judges.
`survey` does all three over a product, and `rows` makes its tables.
"""
