"""Mission files laid out as their specifications say, holding a simulated product's DDMs.

They are not mission data. A window is cut around each peak and the specular bin is stated, as
CYGNSS does; TDS-1's maps are transposed, scaled to 65535 and given a tracking offset.
"""

import re

import h5netcdf
import numpy as np
import xarray as xr

CHIP_NS = 1e9 / 1.023e6


def cygnss_level_1(product):
    """Three satellites on the starboard antenna and an idle fourth channel."""
    lit = product.isel(sample=product.channel == 1).sortby(["epoch", "satellite"])
    first = lit.isel(sample=slice(0, None, 3))

    def per_ddm(values, fill, dtype):
        values = np.reshape(values, (-1, 3, *np.shape(values)[1:]))
        idle = np.full_like(values[:, :1], fill, dtype=float)
        dimensions = ("sample", "ddm", "delay", "doppler")[: values.ndim]
        return dimensions, np.concatenate([values, idle], axis=1).astype(dtype)

    ddms = lit.ddm.values * 1e6 / lit.ddm.values.max()
    rows, columns = np.unravel_index(ddms.reshape(len(ddms), -1).argmax(axis=1), (128, 20))
    windows = [d[r - 8 : r + 9, c - 4 : c + 7] for d, r, c in zip(ddms, rows, columns, strict=True)]
    ones = np.ones(len(ddms))
    variables = {
        "delay_resolution": ((), np.float32(0.25)),
        "dopp_resolution": ((), np.float32(500)),
        "ddm_time_type_selector": ((), np.int8(1)),
        "spacecraft_num": ((), np.int8(3)),
        "ddm_timestamp_utc": (
            "sample",
            np.arange(first.sizes["sample"], dtype=float),
            {"units": "seconds since 2022-01-01 00:00:00"},
        ),
        "ddm_timestamp_gps_week": ("sample", first.gps_week.values),
        "ddm_timestamp_gps_sec": ("sample", first.gps_seconds.values),
        "prn_code": per_ddm([int(name[1:]) for name in lit.satellite.values], 0, "i1"),
        "ddm_ant": per_ddm(2 * ones, 0, "i1"),
        "quality_flags": per_ddm(0 * ones, 1 << 8, "i4"),
        "ddm_noise_floor": per_ddm(ddms[:, :20].mean(axis=(1, 2)), -9999, "f4"),
        "brcs_ddm_sp_bin_delay_row": per_ddm(64 - (rows - 8), -9999, "f4"),
        "brcs_ddm_sp_bin_dopp_col": per_ddm(10 - (columns - 4), -9999, "f4"),
        "raw_counts": per_ddm(windows, -9999, "i4"),
    }
    for index, axis in enumerate("xyz"):
        for stem, name in (("sc_pos", "receiver_position_m"), ("sc_vel", "receiver_velocity_m_s")):
            variables[f"{stem}_{axis}"] = (
                "sample",
                first[name].values[:, index].round().astype("i4"),
            )
        for stem, name in (
            ("tx_pos", "transmitter_position_m"),
            ("tx_vel", "transmitter_velocity_m_s"),
            ("sp_pos", "specular_position_m"),
        ):
            variables[f"{stem}_{axis}"] = per_ddm(
                lit[name].values[:, index].round(), -99999999, "i4"
            )
    return xr.Dataset(variables)


def cygnss_full_ddm(product, level_1, rows):
    """The uncut maps of some of Level 1's rows, timed from the first of them."""
    lit = product.isel(sample=product.channel == 1).sortby(["epoch", "satellite"])
    ddms = (lit.ddm.values * 1e6 / lit.ddm.values.max()).reshape(-1, 3, 128, 20)[rows]
    counts = np.concatenate([ddms, np.full_like(ddms[:, :1], -9999)], axis=1).astype("i4")
    time_s = level_1.ddm_timestamp_utc.values[rows]
    began = {"units": f"seconds since 2022-01-01 00:00:{time_s[0]:012.9f}"}
    return xr.Dataset(
        {
            "spacecraft_num": level_1.spacecraft_num,
            "ddm_sample_index": ("sample", np.int32(rows)),
            "ddm_timestamp_utc": ("sample", time_s - time_s[0], began),
            "prn_code": level_1.prn_code[rows],
            "raw_counts": (("sample", "ddm", "full_delay", "full_doppler"), counts),
        }
    )


def as_in_header(level_1, header):
    """With every variable of a real file's printed header, in its type and along its dimensions."""
    declared = re.findall(r"(?m)^((?:int|float)\d+) (\w+)\((.*)\)$", header)
    variables = {}
    for dtype, name, listed in declared:
        dimensions = tuple(listed.split(", ")) if listed else ()
        fill = np.full(
            [level_1.sizes[each] for each in dimensions], -99 if dtype == "int8" else -9999
        )
        own = level_1[name].variable if name in level_1 else xr.Variable(dimensions, fill)
        if name not in dimensions:
            variables[name] = own.astype(dtype).transpose(*dimensions)
    return xr.Dataset(variables)


def tds1_attributes(header):
    """The numbers among the attributes of a real track's printed header."""
    found = re.findall(r"(?m)^    (\w+): (-?[\d.]+)$", header)
    return {name: float(text) if "." in text else int(text) for name, text in found}


def tds1_level_1b(product, folder):
    """The prediction is at pixel 64, but the specular point is stated as an offset from it."""
    lit = product.isel(sample=product.channel == 1)
    days = (lit.time.values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") + 719_529
    with (
        h5netcdf.File(folder / "metadata.nc", "w") as metadata,
        h5netcdf.File(folder / "DDMs.nc", "w") as ddms,
    ):
        metadata.attrs["FileIDCode"] = ddms.attrs["FileIDCode"] = "made-up"
        _write_receiver(metadata, lit, days)
        for number, satellite in enumerate(np.unique(lit.satellite)):
            rows = np.flatnonzero(lit.satellite == satellite)[number:]  # tracks start apart
            groups = (file.create_group(f"{number:06d}") for file in (metadata, ddms))
            _write_track(*groups, lit.isel(sample=rows), days[rows])
    return folder


def _write_receiver(metadata, lit, days):
    """The receiver's axis starts a second before any track."""
    first = np.unique(days, return_index=True)[1]
    position_m, velocity_m_s = (
        lit[f"receiver_{n}"].values[first] for n in ("position_m", "velocity_m_s")
    )
    earlier_m = position_m[0] - 1.5 * velocity_m_s[0] + 0.5 * velocity_m_s[1]
    _put(metadata, "IntegrationMidPointTime", [days.min() - 1 / 86_400, *days[first]])
    _put_vector(metadata, "ReceiverPosition", np.vstack([earlier_m, position_m]))
    _put_vector(metadata, "ReceiverVelocity", np.vstack([velocity_m_s[0], velocity_m_s]))


def _write_track(group, pixels, track, days):
    ddms = np.roll(track.ddm.values, (5, 1), axis=(1, 2))  # the specular point is at 69 and +1
    peaks = ddms.max(axis=(1, 2))
    group.attrs.update(
        PRN=np.array([int(track.satellite.values[0][1:])]),
        SamplingFrequency=16.368e6,
        CodeDelaySpacingSamplesBetweenPixels=4,
        DopplerResolution=500.0,
        TrackingOffsetDelayNs=np.array([69 / 4 * CHIP_NS + 100]),
        TrackingOffsetDopplerHz=500.0,
    )
    _put(group, "IntegrationMidPointTime", days)
    _put(group, "SpecularPathRangeOffset", np.full(len(days), 100.0))
    _put(group, "DDMOutputNumericalScaling", peaks)
    _put(group, "MeanNoiseBox", track.noise_power.values)
    _put_vector(group, "TransmitterPosition", track.transmitter_position_m.values)
    _put_vector(group, "TransmitterVelocity", track.transmitter_velocity_m_s.values)
    _put_vector(group, "SpecularPointPosition", track.specular_position_m.values)
    _put(pixels, "IntegrationMidPointTime", days)
    _put(pixels, "Delay", np.arange(128, dtype="i2"), ("d",))
    _put(pixels, "Doppler", np.arange(-10, 10, dtype="i2"), ("f",))
    scaled = np.round(ddms / peaks[:, None, None] * 65535).astype("u2")
    _put(pixels, "DDM", scaled.swapaxes(1, 2), ("t", "f", "d"))


def _put(group, name, values, dimensions=("t",)):
    for dimension, size in zip(dimensions, np.shape(values), strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = size
    group.create_variable(name, dimensions, data=np.asarray(values))


def _put_vector(group, stem, values):
    for axis, column in zip("XYZ", values.T, strict=True):
        _put(group, stem + axis, column)
