import pytest

import gnssrx
from gnssrx.data.product.netcdf import open_product

SCENE = """
duration_s = 12
satellites = 1
[receiver]
kind = "orbit"
position = [-12.0, -72.0, 520e3]
[[reflections]]
surface = "terrain"
land = {{ coherent_share = {share}, patch_m = 5000 }}
[product]
noise = false
"""


def drawn(folder, share):
    (folder / "scene.toml").write_text(SCENE.format(share=share))
    gnssrx.simulate(folder / "scene.toml", output=folder)
    with open_product(folder / "simulated.nc") as product:
        return product.load()


def test_patches_add_a_mirror_to_the_rough_ground_in_some_epochs(tmp_path):
    rough, mixed = drawn(tmp_path, 0.0), drawn(tmp_path, 0.5)
    added = (mixed.ddm - rough.ddm).sel(delay=0, doppler=0).values
    on_patch = added > 1e-3
    assert 2 <= on_patch.sum() <= 10
    assert (rough.ddm.max(("delay", "doppler")) > 1.001 * rough.noise_power).all()
    # 46 dB-Hz for 1 ms, times the reflectivity, the longer path's spreading and the filter's loss.
    spreading = (rough.direct_range_m / (rough.direct_range_m + rough.extra_path_m)) ** 2
    expected = 10**4.6 * 1e-3 * 0.03 * spreading.values * 0.82
    assert added[on_patch] == pytest.approx(expected[on_patch], rel=0.1)


def test_land_needs_a_drawn_product(tmp_path, cli):
    (tmp_path / "scene.toml").write_text(SCENE.format(share=0).partition("[product]")[0])
    cli("simulate", tmp_path / "scene.toml", "-o", tmp_path).assert_refused("land", "[product]")
    assert not list(tmp_path.glob("*.bin"))
