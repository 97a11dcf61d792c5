from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import gnssrx
from gnssrx.plots import ground
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.scene import Reflection
from tests.data.missions.builders import cygnss_level_1
from tests.receiver.orbit_product import mirror_pass
from tests.simulation.examples import ORBIT, floats, small_scene


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    mirror_pass(folder / "pass.nc", 100.0)
    gnssrx.heights(folder / "pass.nc", output=folder / "heights.csv")
    return folder


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Plot, and give the figure's axes instead of rendering them."""
    figures = []

    def keep(figure, path):
        figures.append(figure)
        path.write_bytes(b"")

    def plot(file, **options):
        gnssrx.plot(file, output=tmp_path / "page.png", **options)
        return [axes for axes in figures[-1].axes if axes.get_label() != "<colorbar>"]

    monkeypatch.setattr(Figure, "savefig", keep)
    return plot


def titles(panels):
    return [axes.get_title("left") for axes in panels]


def test_the_default_page_is_rendered(folder, tmp_path, cli):
    assert cli("plot", folder / "pass.nc", "-o", tmp_path / "a.png").status == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_ddms_come_strongest_first_and_noise_is_called_noise(folder, drawn):
    panels = drawn(folder / "pass.nc", kind="ddm")
    assert ["ch1" in title for title in titles(panels)] == [True] * 3 + [False] * 3
    assert ["none found" in title for title in titles(panels)] == [False] * 3 + [True] * 3
    image = panels[0].images[0].get_array()
    assert np.unravel_index(image.argmax(), image.shape) in ((10, 61), (10, 62))  # 100 m early


def test_one_track_is_shown_along_time(folder, drawn):
    satellite = xr.load_dataset(folder / "pass.nc")["satellite"].values[0]
    panels = drawn(folder / "pass.nc", kind="waveforms", satellite=satellite.lower(), channel=1)
    assert [t.partition(":")[0] for t in titles(panels)] == [
        f"{satellite}, epoch {k}" for k in range(4)
    ]
    lag, power = panels[0].lines[0].get_data()
    assert -0.7 < lag[power.argmax()] < -0.4


@pytest.mark.parametrize("window", ["8x8", "1x1"])
def test_compressed_products_are_drawn(folder, tmp_path, drawn, window):
    gnssrx.compress(folder / "pass.nc", window=window, output=tmp_path / "small.nc")
    shapes = [axes.images[0].get_array().shape for axes in drawn(tmp_path / "small.nc")[2:6]]
    assert shapes == [(int(window[0]),) * 2] * 4


def test_a_mission_file_is_drawn(folder, tmp_path, drawn):
    cygnss_level_1(xr.load_dataset(folder / "pass.nc")).to_netcdf(
        tmp_path / "l1", engine="h5netcdf"
    )
    assert drawn(tmp_path / "l1")[2].images[0].get_array().shape == (11, 17)


def test_heights_are_drawn_in_time_and_on_a_map(folder, drawn):
    (axes,) = drawn(folder / "heights.csv", kind="heights")
    heights_m = np.concatenate([bars.lines[0].get_ydata() for bars in axes.containers])
    assert heights_m.tolist() == pytest.approx([100] * 12, abs=5)
    (axes,) = drawn(folder / "heights.csv", kind="tracks")
    assert np.abs(axes.collections[0].get_offsets() - (-30, 20)).max() < 8
    assert len(drawn(folder / "heights.csv")) == 3


def test_a_recording_shows_its_search_and_its_product_the_tracking(tmp_path, drawn):
    front_end = floats(container="sigmf", format="ci8")
    scene = small_scene(
        receiver=ORBIT,
        duration_s=0.3,
        satellites=2,
        front_end=front_end,
        reflections=(Reflection(),),
    )
    files = write_scene(scene, tmp_path)
    search, found = drawn(files.recording, max_doppler=30e3)
    assert titles([found]) == ["2 found"]
    image, (doppler_khz, rows) = search.images[0].get_array(), search.lines[0].get_data()
    assert image[rows].argmax(axis=1) / 2 - 30 == pytest.approx(doppler_khz, abs=0.3)
    gnssrx.process(files.recording, output=tmp_path / "a.nc", incoherent=0.1, **files.options)
    _, doppler, _ = drawn(tmp_path / "a.nc", kind="tracking")
    tracked_khz = [np.nanmean(line.get_ydata()) for line in doppler.lines]
    assert tracked_khz == pytest.approx(doppler_khz, abs=0.05)


def test_a_track_across_the_date_line_stays_together():
    axes, longitude_deg = Figure().subplots(), np.array([179.0, 179.9, -179.2])
    ground.draw_points(axes, np.zeros(3), longitude_deg, np.ones(3), "m", {})
    assert 177 < axes.get_xlim()[0] < 179 < 180.8 < axes.get_xlim()[1] < 183


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("absent.nc", [], ["absent.nc", "no such file"]),
        ("pass.nc", ["--kind", "wavform"], ["did you mean waveforms?"]),
        ("pass.nc", ["--kind", "tracking"], ["no tracking history"]),
        ("pass.nc", ["--satellite", "E01"], ["no such satellite"]),
        ("pass.nc", ["--epoch", "9"], ["0, 1, 2, 3"]),
        ("heights.csv", ["--kind", "ddm"], ["a heights file", "overview, heights, tracks"]),
    ],
)
def test_refusals(folder, tmp_path, cli, name, options, words):
    cli("plot", folder / name, *options, "-o", tmp_path / "a.png").assert_refused(*words)
    assert not list(tmp_path.iterdir())


def test_a_dataset_is_drawn_into_a_figure_that_is_returned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with gnssrx.open_product(Path(__file__).parents[1] / "data/products/format_1.nc") as product:
        # A name from a file is text, though it looks like a formula.
        named = product.assign(satellite=("sample", [r"$\q$"] * product.sizes["sample"]))
        named.encoding["source"] = "lat\udce9n.nc"
        figure = gnssrx.plot(named, kind="waveforms")
    assert not list(tmp_path.iterdir())
    assert figure.get_suptitle().startswith("lat?n.nc")
    assert figure.axes[0].get_title("left").startswith(r"$\q$")
    figure.savefig("page.svg")
