"""One flight, written in each format and with each height datum."""

import operator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from gnssrx.data.surfaces import open_geoid
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_local
from gnssrx.gpstime import GpsTime

TAKE_OFF_M = 12.5


@dataclass(frozen=True)
class Fix:
    time: GpsTime
    latitude_deg: float
    longitude_deg: float
    height_m: float

    @property
    def geoid_m(self):
        return float(open_geoid().height_m(self.latitude_deg, self.longitude_deg))

    @property
    def altitude_m(self):
        return self.height_m - self.geoid_m

    @property
    def position_m(self):
        return to_ecef(self.latitude_deg, self.longitude_deg, self.height_m)

    @property
    def utc(self):
        return self.time.to_utc()

    def place(self, separator=","):
        return f"{self.latitude_deg:.9f}{separator}{self.longitude_deg:.9f}"


def sexagesimal(angle_deg):
    minutes, seconds = divmod(abs(angle_deg) * 3600, 60)
    return [
        "-" * (angle_deg < 0) + f"{minutes // 60:.0f}",
        f"{minutes % 60:02.0f}",
        f"{seconds:08.5f}",
    ]


def pos(fixes, layout="deg", scale="GPST", clock=True, separator=" ", datum="ellipsoidal"):
    base = fixes[0]
    heading = {
        "deg": ["latitude(deg)", "longitude(deg)", "height(m)"],
        "dms": ["latitude(d'\")", "longitude(d'\")", "height(m)"],
        "xyz": ["x-ecef(m)", "y-ecef(m)", "z-ecef(m)"],
        "enu": ["e-baseline(m)", "n-baseline(m)", "u-baseline(m)"],
    }[layout]
    lines = [
        "% program   : RTKPOST",
        f"% ref pos   : {base.place(' ')} {base.height_m:.4f}",
        f"% (lat/lon/height=WGS84/{datum},Q=1:fix,2:float)" if layout in ("deg", "dms") else "%",
        separator.join([f"%  {scale}  ", *heading, "Q", "ns"]),
    ]
    for fix in fixes:
        reading = fix.time if scale == "GPST" else GpsTime.from_calendar(fix.utc)
        reading += 9 * 3600 * (scale == "JST")
        time = f"{reading.week}{separator}{reading.tow_s:.3f}"
        time = f"{reading.to_calendar():%Y/%m/%d %H:%M:%S.%f}"[:-3] if clock else time
        height = f"{fix.height_m if datum == 'ellipsoidal' else fix.altitude_m:.4f}"
        axes = enu_axes(base.latitude_deg, base.longitude_deg)
        fields = {
            "deg": [fix.place(separator), height],
            "dms": [*sexagesimal(fix.latitude_deg), *sexagesimal(fix.longitude_deg), height],
            "xyz": [f"{value:.4f}" for value in fix.position_m],
            "enu": [f"{v:.4f}" for v in to_local(axes, fix.position_m - base.position_m)],
        }[layout]
        lines.append(separator.join([time, *fields, "1", "9", *["0.0040"] * 6, "0.00", "12.3"]))
    return lines


def sentence(body):
    return f"${body}*{reduce(operator.xor, body.encode()):02X}"


def nmea(fixes, separation=True, date="RMC", kind="GGA"):
    def angle(value_deg, width, sides):
        degrees, minutes = divmod(abs(value_deg) * 60, 60)
        return f"{degrees:0{width}.0f}{minutes:010.7f},{sides[value_deg < 0]}"

    lines = [sentence("GNGGA,,,,,,0,00,99.99,,,,,,"), sentence("GNRMC,000001,V,,,,,,,060180,,,N")]
    for fix in fixes:
        clock = f"{fix.utc:%H%M%S.%f}"[:9]
        place = f"{angle(fix.latitude_deg, 2, 'NS')},{angle(fix.longitude_deg, 3, 'EW')}"
        # A receiver's own geoid is coarse, and what counts is the sum.
        geoid_m = round(fix.geoid_m + 2.0, 1) if separation else fix.geoid_m
        altitude, geoid = f"{fix.height_m - geoid_m:.3f}", f"{geoid_m:.1f}" * separation
        bodies = {
            "GGA": f"GNGGA,{clock},{place},4,12,0.6,{altitude},M,{geoid},M,1.0,0000",
            "GNS": f"GNGNS,{clock},{place},RRN,12,0.6,{altitude},{geoid},1.0,0000",
            "RMC": f"GNRMC,{clock},A,{place},0.0,,{fix.utc:%d%m%y},,,R",
            "ZDA": f"GNZDA,{clock},{fix.utc:%d,%m,%Y},00,00",
        }
        lines += [sentence(bodies[name]) for name in (kind, date) if name]
    return lines


def gpx(fixes, height="altitude_m", geoid=True):
    points = [
        f'<trkpt lat="{fix.latitude_deg:.9f}" lon="{fix.longitude_deg:.9f}">'
        f"<ele>{getattr(fix, height):.3f}</ele><time>{fix.time.iso_utc()}</time>"
        + f"<geoidheight>{fix.geoid_m:.3f}</geoidheight>" * geoid
        + "</trkpt>"
        for fix in fixes
    ]
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    return [head, "<trk><trkseg>", *points, "</trkseg></trk></gpx>"]


def sbet(fixes):
    records = np.zeros((len(fixes), 17), "<f8")
    for record, fix in zip(records, fixes, strict=True):
        record[:4] = (
            fix.time.tow_s,
            *np.radians([fix.latitude_deg, fix.longitude_deg]),
            fix.height_m,
        )
    return records.tobytes()


def rows(header, row):
    """A writer of one line for each fix, which is given the seconds since the first too."""
    return lambda fixes: [header, *(row(fix, fix.time - fixes[0].time) for fix in fixes)]


def table(columns, row):
    return rows(
        f"time_utc,lat,lon,{columns}", lambda f, _: f"{f.time.iso_utc()},{f.place()},{row(f)}"
    )


def unix_us(fix):
    return round(1e6 * (fix.time - GpsTime(0, 0) - 18 + 315_964_800))


def ardupilot(fix, elapsed_s):
    time = f"{1e3 * fix.time.tow_s:.0f},{fix.time.week}"
    return f"{1e6 * elapsed_s:.0f},0,6,{time},{fix.place()},{fix.altitude_m:.2f}"


_ARDUPILOT = "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt"
_airdata = rows(
    "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
    "altitude_above_seaLevel(feet)",
    lambda f, elapsed_s: (
        f"{1e3 * elapsed_s:.0f},{f.utc:%Y-%m-%d %H:%M:%S},{f.place()},"
        f"{(f.height_m - TAKE_OFF_M) / 0.3048:.2f},{f.altitude_m / 0.3048:.2f}"
    ),
)

# Each format's writer, and the answer to --trajectory-datum that it needs.
FORMATS = {
    "pos": (pos, None),
    "pos geodetic commas": (partial(pos, datum="geodetic", separator=","), None),
    "pos dms JST": (partial(pos, layout="dms", scale="JST"), None),
    "pos xyz UTC week": (partial(pos, layout="xyz", scale="UTC", clock=False), None),
    "pos enu tabs": (partial(pos, layout="enu", clock=False, separator="\t"), None),
    "pos decimal commas": (lambda fixes: [x.replace(".", ",") for x in pos(fixes)], None),
    "pos bare": (lambda fixes: pos(fixes)[4:], "ellipsoid"),
    "nmea": (nmea, None),
    "nmea sea level ZDA": (partial(nmea, separation=False, date="ZDA"), None),
    "nmea GNS undated": (partial(nmea, kind="GNS", date=None), None),
    "gpx": (gpx, None),
    "gpx sea level": (partial(gpx, geoid=False), "egm96"),
    "gpx ellipsoid": (partial(gpx, geoid=False, height="height_m"), "ellipsoid"),
    "sbet": (sbet, None),
    "dji marks": (
        rows(
            "",
            lambda f, _: (
                f"7\t{f.time.tow_s:.6f}\t[{f.time.week}]\t  -2,N\t  11,E\t 189,V\t"
                f"{f.place(',Lat' + chr(9))},Lon\t{f.height_m:.3f},Ellh\t0.012, 0.011, 0.022\t50,Q"
            ),
        ),
        None,
    ),
    "airdata": (_airdata, None),
    "airdata from take-off": (_airdata, TAKE_OFF_M),
    "dji record": (
        rows(
            "CUSTOM.dateTime,OSD.flyTime,OSD.latitude,OSD.longitude,OSD.height,OSD.altitude",
            lambda f, elapsed_s: f"{f.time.iso_utc()},{elapsed_s},{f.place()},0,{f.altitude_m:.2f}",
        ),
        "egm96",
    ),
    "litchi": (
        rows(
            "latitude,longitude,altitude(m),time(millisecond),datetime(utc),datetime(local)",
            lambda f, elapsed_s: (
                f"{f.place()},{f.height_m - TAKE_OFF_M:.2f},"
                f"{1e3 * elapsed_s:.0f},{f.utc:%Y-%m-%d %H:%M:%S.%f},"
            ),
        ),
        TAKE_OFF_M,
    ),
    "px4": (
        rows(
            "timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,epv,fix_type",
            lambda f, _: (
                f"1,{unix_us(f)},{1e7 * f.latitude_deg:.0f},{1e7 * f.longitude_deg:.0f},"
                f"5000,{1e3 * f.height_m:.0f},0.02,6"
            ),
        ),
        None,
    ),
    "px4 1.15 sea level": (
        rows(
            "latitude_deg,longitude_deg,altitude_msl_m,altitude_ellipsoid_m,time_utc_usec",
            lambda f, _: f"{f.place()},{f.altitude_m:.3f},0,{unix_us(f)}",
        ),
        None,
    ),
    "ardupilot csv": (rows(_ARDUPILOT, ardupilot), None),
    "ardupilot log": (
        rows(
            f"FMT, 128, 89, FMT, BBnNZ, Type,Length\nFMT, 85, 51, GPS, QBBIHLLe, {_ARDUPILOT}",
            lambda *fix: f"GPS, {ardupilot(*fix)}\nGPS, 1,1,3,5,2000,1,1,1\nBARO, 1, 2",
        ),
        None,
    ),
    "ellipsoid wins": (
        table("height,alt_ellipsoid", lambda f: f"{f.altitude_m},{f.height_m}"),
        None,
    ),
    "feet above sea": (table("Altitude (ft MSL)", lambda f: f.altitude_m / 0.3048), None),
    "separation": (table("alt,geoid_sep", lambda f: f"{f.height_m - 9},9"), None),
    "u-blox": (table("height,hMSL", lambda f: f"{f.height_m},{f.altitude_m + 0.3}"), None),
    "height from take-off": (table("height,alt_msl", lambda f: f"-80,{f.altitude_m}"), None),
    "answered": (table("height_m", lambda f: f.altitude_m), "egm96"),
}


def content(kind, fixes):
    made = FORMATS[kind][0](fixes)
    return made if isinstance(made, bytes) else "\r\n".join(made).encode()


def write(path, kind, fixes):
    path.write_bytes(content(kind, fixes))
    return path
