"""The lowest height at which anything can reflect.

Relief models hold sea and lake floors, but the signal turns round at the water's surface. That is
mean sea level, except over the large lakes and in the basins that lie dry below it.
"""

import numpy as np

# South, north, west, east in degrees; then metres above sea level. Each box is drawn to hold no
# ground lower than its level.
_BASINS = {
    "Superior": (46.4, 49.1, -92.3, -84.4, 183),
    "Michigan": (41.6, 46.4, -88.1, -84.7, 176),
    "Huron, north": (44.3, 46.4, -84.7, -79.6, 176),
    "Huron, south": (43.0, 44.3, -84.0, -81.5, 176),
    "Erie": (41.3, 42.95, -83.5, -78.85, 174),
    "Ontario": (43.15, 44.3, -79.9, -76.0, 75),
    "Great Bear": (64.8, 67.1, -123.5, -117.4, 156),
    "Great Slave": (60.8, 63.0, -117.0, -108.8, 156),
    "Ladoga": (59.9, 61.8, 30.6, 33.0, 5),
    "Ladoga, north-west": (60.6, 61.8, 29.8, 30.6, 5),
    "Onega": (60.9, 62.9, 34.3, 36.5, 33),
    "Baikal, south": (51.4, 51.95, 103.7, 106.2, 456),
    "Baikal, middle": (51.95, 53.5, 105.2, 109.2, 456),
    "Baikal, north": (53.5, 55.9, 107.3, 110.0, 456),
    "Caspian": (36.5, 50.0, 44.5, 55.0, -28),
    "Dead Sea": (30.5, 32.95, 35.2, 35.7, -430),
    "Qattara": (29.0, 30.6, 25.2, 29.2, -133),
    "Faiyum": (29.0, 29.7, 30.0, 31.0, -45),
    "Melrhir": (33.7, 34.8, 5.7, 7.0, -40),
    "Danakil": (13.1, 14.4, 40.0, 41.0, -125),
    "Assal": (11.6, 11.75, 42.33, 42.48, -155),
    "Turpan": (42.3, 43.1, 88.3, 90.2, -154),
    "Eyre": (-29.6, -27.3, 136.5, 138.3, -15),
    "Salton": (32.6, 33.9, -116.4, -115.2, -72),
    "Death Valley": (35.8, 37.0, -117.3, -116.5, -86),
}


def water_level_m(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    """Metres above sea level below which a relief model shows a floor, not a mirror."""
    latitude_deg, longitude_deg = np.broadcast_arrays(
        latitude_deg, (longitude_deg + 180) % 360 - 180
    )
    level_m = np.zeros(latitude_deg.shape)
    southmost = np.nanmin(latitude_deg, initial=90.0)
    northmost = np.nanmax(latitude_deg, initial=-90.0)
    for south, north, west, east, height_m in _BASINS.values():
        if south <= northmost and north >= southmost:
            along = (latitude_deg >= south) & (latitude_deg <= north)
            level_m[along & (longitude_deg >= west) & (longitude_deg <= east)] = height_m
    return level_m
