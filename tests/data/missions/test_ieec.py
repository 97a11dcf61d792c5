"""The real files are GOLD-RTR waveforms of ICE (CSIC-IEEC), from the wavpy library."""

import random

import numpy as np
import pytest
from scipy.io import netcdf_file

import gnssrx
from gnssrx import GnssrxWarning, InputError
from gnssrx.data.product.netcdf import open_product
from gnssrx.signals.gps_l1ca import L1CA

GEOHALO, GREENLAND = "ieec/GEOHALO_sample.WAVINTGEO.nc", "ieec/Greenland_sample.WAV.nc"


def test_geohalo_gives_the_sea_and_its_own_geometry(shared):
    (row,) = gnssrx.heights(shared / GEOHALO)
    assert row["height_m"] == pytest.approx(41.64, abs=3)  # the file's own undulation
    assert row["antenna_m"] == pytest.approx(-2.07, abs=0.01)
    with open_product(shared / GEOHALO) as product:
        assert float(product.elevation_deg[0]) == pytest.approx(50.11, abs=0.01)
        first_m = product.extra_path_m[0] + product.lag[0] * L1CA.chip_length_m
        assert float(first_m) == pytest.approx(4853.332, abs=1e-3)


def test_greenlands_coherent_channel_turns_at_its_fringe(shared):
    with open_product(shared / GREENLAND) as product:
        assert "transmitter_position_m" not in product
        left = product.isel(sample=product.channel == 1)
        steered = np.exp(-2j * np.pi * left.extra_path_m / L1CA.wavelength_m)
        values = ((left.coherent_i + 1j * left.coherent_q) * steered).values.ravel()
    spectrum = np.abs(np.fft.fft(values, 1 << 18))
    assert np.fft.fftfreq(1 << 18, 1e-3)[spectrum.argmax()] == pytest.approx(-0.81, abs=0.01)


@pytest.mark.filterwarnings("ignore::gnssrx.GnssrxWarning")
def test_phase_follows_greenlands_fringe_in_one_arc(shared):
    rows = [row for row in gnssrx.phase(shared / GREENLAND) if row["channel"] == 1]
    assert [row["arc"] for row in rows] == [1] * 5
    cycles = [-row["carrier_path_m"] / L1CA.wavelength_m for row in rows]
    assert np.polyfit(range(5), cycles, 1)[0] == pytest.approx(-0.81, abs=0.02)


def write_complex(path, records):
    """A record is a millisecond, PRN, link, frequency offset, and the middle lag's value."""
    names = "Millisecond", "PRN", "Link", "DeltaFreq"
    *labels, values = map(np.array, zip(*records, strict=True))
    columns = dict(zip(names, labels, strict=True))
    columns |= {"GPSweek": 0 * labels[0] + 1521, "SecondOfWeek": 0 * labels[0] + 7}
    columns["NominalDelay"] = 600 * (columns["Link"] > 1)
    with netcdf_file(path, "w") as file:
        file.createDimension("Record", None)
        file.createDimension("Lags", 8)
        for name, column in columns.items():
            file.createVariable(name, "i", ("Record",))[:] = column
        for name, part in (("I_Waveform", values.real), ("Q_Waveform", values.imag)):
            waveforms = np.outer(part, np.arange(8) == 4)
            file.createVariable(name, "b", ("Record", "Lags"))[:] = waveforms
    return path


def test_records_pair_by_satellite_and_millisecond_in_any_order(tmp_path):
    records = [(ms, 5, 1, 0, 100j * (-1) ** ms) for ms in range(4)]
    records += [(ms, 5, 2, 0, 120 * (-1) ** ms) for ms in (0, 1, 3)]
    records += [(0, 5, 2, 500, 7), (0, 9, 2, 0, 7)]
    random.Random(0).shuffle(records)
    path = write_complex(tmp_path / "x.nc", records)
    with pytest.warns(GnssrxWarning, match="1 reflections have no direct"), open_product(path) as p:
        assert (p.satellite.values.tolist(), int(p.looks[0])) == (["G05"], 3)
        assert (float(p.waveform.max()), float(p.direct_waveform.max())) == (120**2, 100**2)
        expected = -120j * np.exp(2j * np.pi * 600 / L1CA.wavelength_m)
        found = (p.coherent_i + 1j * p.coherent_q).values[0, :4]
    np.testing.assert_allclose(found, [expected, expected, np.nan, expected], rtol=1e-5)


@pytest.mark.filterwarnings("error", "ignore::gnssrx.GnssrxWarning")
@pytest.mark.parametrize("is_complex", [True, False])
def test_a_damaged_file_reads_or_gives_one_line(shared, tmp_path, is_complex):
    records = [(ms, 5, link, 0, 9) for ms in range(3) for link in (1, 2)]
    path, chance, refused = write_complex(tmp_path / "x.nc", records), random.Random(0), 0
    clean = (path if is_complex else shared / GEOHALO).read_bytes()
    for _ in range(100):
        content = bytearray(clean[: chance.choice([len(clean)] * 4 + [chance.randrange(9, 999)])])
        for _ in range(chance.randint(1, 4)):
            content[chance.randrange(len(content))] = chance.randrange(256)
        path.write_bytes(content)
        try:
            with open_product(path) as product:
                assert product.waveform.values.shape[0] == product.sizes["sample"]
        except InputError as error:
            refused += 1
            assert "x.nc" in str(error) and "\n" not in str(error)
    assert 10 < refused < 95
