"""Power and coherence along the track: reflectivity, cross-sections, wind and coherent stretches.

spans > places > pixels > shapes > cross_sections > radiometry, wind > rows
looks > coherence, stretches
"""
