import json
import shlex

import pytest

import gnssrx
from gnssrx.data.tables import read_table
from gnssrx.simulation.scene_file import read_scene

MAST = '[receiver]\nkind = "fixed"\nposition = [-38.0, 119.0, 30.0]\n'
SMALL = f"""
duration_s = 1.0
satellites = 4
start = 2021-03-06T23:59:41.5  # the GPS week ends half a second later
{MAST}
[front_end]
container = "headerless"
format = "ci1"
sample_rate_hz = 2.6e6
if_hz = 0
oscillator_ppm = -2
header_error_s = 0.7
file_per_channel = true
[[reflections]]
surface = 4
cn0_dbhz = 46
"""


def scene_file(tmp_path, text):
    (tmp_path / "scene.toml").write_text(text, "utf-8")
    return tmp_path / "scene.toml"


def test_the_printed_command_gives_the_true_heights(tmp_path, cli):
    folder = tmp_path / "out put"
    made = cli("simulate", scene_file(tmp_path, SMALL), "-o", folder)
    assert made.status == 0, made.stderr
    processed = cli(*shlex.split(made.stdout.partition("Next: gnssrx ")[2]))
    assert processed.status == 0, processed.stderr
    rows = gnssrx.heights(folder / "product.nc")
    truth = read_table(folder / "truth.csv")
    assert {row["satellite"] for row in rows} == set(truth.text("satellite"))
    assert set(truth.numbers("gps_week")) == {2147, 2148}
    assert all(abs(row["height_m"] - 4) < 3 * row["height_sigma_m"] < 8 for row in rows)


def test_a_product_table_draws_a_product_and_the_seed_decides_it(tmp_path, cli):
    scene = scene_file(tmp_path, SMALL + '[product]\nsurface = "ellipsoid"\ndelays = 32\n')
    heights_m = []
    for seed in (1, 1, 2):
        made = json.loads(cli("simulate", scene, "-o", tmp_path, "--seed", seed, "--json").stdout)
        heights_m.append([row["height_m"] for row in gnssrx.heights(made["product"])])
    assert heights_m[0] == heights_m[1] != heights_m[2]
    assert heights_m[2] == pytest.approx([4] * 4, abs=3)


def test_every_kind_of_value_is_read(tmp_path):
    text = """
    signals = ["l1", "E1"]
    satellites = "g12"
    satellite_gain_db = { g12 = -3 }
    signal_gain_db = { e1 = 2 }
    receiver = { kind = "aircraft", position = [35, 85, 3000], speed_m_s = 60, heading_deg = 10 }
    outages = [{ satellite = "g12", start_s = 1 }]
    [[channels]]
    [[channels]]
    leakage_db = -20
    antenna = { offset_enu_m = [0, 0, -2], beamwidth_deg = 40 }
    [[reflections]]
    satellite = "g12"
    surface = 2
    surface_datum = "egm96"
    sea = { mss = 0.01, permittivity = [15, 2], slopes = "katzberg" }
    tide = { amplitude_m = 1 }
    """
    scene = read_scene(scene_file(tmp_path, text)).scene
    (reflection,) = scene.reflections
    assert scene.named_satellites == ["G12"]
    assert [scene.gain_db("G12", signal) for signal in scene.signals] == [-3, -1]
    assert (scene.receiver.speed_m_s, scene.receiver.height_m) == (60, 3000)
    assert [channel.role for channel in scene.channels] == ["direct", "reflected"]
    assert scene.channels[1].antenna.offset_enu_m == (0, 0, -2)
    assert (reflection.sea.permittivity, reflection.tide.amplitude_m) == (15 + 2j, 1)
    assert reflection.surface.height_m(0.0, 0.0) == pytest.approx(19.2, abs=0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["receiver is missing"]),
        ("duration = 2\n" + MAST, ["did you mean duration_s?"]),
        ("duration_s = -1\n" + MAST, ["duration_s is -1"]),
        ('start = "noon"\n' + MAST, ["start", "noon"]),
        ('satellites = ["5"]\n' + MAST, ["G05"]),
        ('satellites = ["G12"]\n' + MAST, ["G12 is not in view"]),
        ('signals = "L2C"\n' + MAST, ["L2C"]),
        (MAST + "speed_m_s = 3", ["receiver.speed_m_s", "fixed"]),
        (MAST.replace("fixed", "orbit"), ["too low"]),
        (MAST + "[front_end]\nsample_rate_hz = 16.368", ["sample_rate_hz is 16.368"]),
        (MAST + "[[reflections]]\nchannel = 0", ["no reflected channel"]),
        (MAST + "[[reflections]]\nsea = { wind = 5 }", ["reflections[0].sea.wind", "wind_m_s"]),
        (MAST + "[[reflections]]\ntide = {}", ["amplitude_m is missing"]),
        (MAST + "[product]\ndelays = 1000000", ["delays"]),
        (MAST + '[product]\npredictor = "best"', ["best"]),
    ],
)
def test_a_bad_scene_gets_one_line_that_names_the_file(tmp_path, cli, text, words):
    outcome = cli("simulate", scene_file(tmp_path, text), "-o", tmp_path / "out")
    outcome.assert_refused("scene.toml", *words)
    assert not list(tmp_path.glob("out/*"))


def test_an_input_is_not_overwritten(tmp_path, cli):
    short = "duration_s = 0.01\nsatellites = 1\n"
    gnssrx.simulate(scene_file(tmp_path, short + MAST), output=tmp_path)
    again = short + '[receiver]\nkind = "trajectory"\nfile = "trajectory.csv"'
    cli("simulate", scene_file(tmp_path, again), "-o", tmp_path).assert_refused("also an input")
    assert cli("simulate", tmp_path / "scene.toml", "-o", tmp_path / "other").status == 0


def test_a_surface_above_the_receiver_is_warned_of(tmp_path, cli):
    text = "duration_s = 0.01\nsatellites = 1\n" + MAST + "[[reflections]]\nsurface = 50"
    outcome = cli("simulate", scene_file(tmp_path, text), "-o", tmp_path)
    assert outcome.status == 0
    assert "no reflection" in outcome.stderr
