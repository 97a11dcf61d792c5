import numpy as np
from scipy.ndimage import map_coordinates

from gnssrx.data.surfaces.raster import TILE, Raster


def raster_of(values, **options):
    return Raster(values.shape, lambda rows, columns: values[rows, columns], **options)


def test_bilinear_agrees_with_scipy_across_tiles_and_the_seam():
    random = np.random.default_rng(1)
    values = random.normal(size=(2 * TILE + 1, 2 * TILE))
    row, column = random.uniform(0, 2 * TILE, 20_000), random.uniform(-600, 600, 20_000)
    row[:2], column[:2] = (0, 2 * TILE), (-1e-17, 2 * TILE)
    expected = map_coordinates(values, [row, column], order=1, mode="grid-wrap")
    np.testing.assert_allclose(
        raster_of(values, wraps=True).bilinear(row, column), expected, atol=1e-6
    )


def test_only_the_tiles_in_use_are_read():
    windows = []

    def read(rows, columns):
        windows.append((rows.stop - rows.start, columns.stop - columns.start))
        return np.ones(windows[-1])

    global_1_km = Raster((21_600, 43_200), read)
    for _ in range(3):
        assert global_1_km.bilinear(np.array([5.5, 20_000]), np.array([9.0, 40_000])).sum() == 2
    assert windows == [(TILE + 1, TILE + 1)] * 2


def test_small_voids_are_bridged_and_large_ones_left():
    plane = np.add.outer(2.0 * np.arange(300), np.arange(300.0))
    values = plane.copy()
    values[250:260, 10:15] = values[100:140, 100:140] = np.nan
    row, column = np.array([256.5, 120, 249, -1]), np.array([12.5, 120, 12, 5])
    raster = raster_of(values)
    np.testing.assert_allclose(raster.bilinear(row, column), [np.nan, np.nan, 510, np.nan])
    np.testing.assert_allclose(
        raster.bridged(20).bilinear(row, column), [525.5, np.nan, 510, np.nan]
    )
