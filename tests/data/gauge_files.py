"""One tide, written as each service writes it."""

import json
from datetime import datetime, timedelta

import numpy as np

# Summer time ends in New York at 06:00 UTC.
TIMES = [datetime(2022, 11, 6, 4) + timedelta(minutes=15 * n) for n in range(16)]
LEVELS_M = np.round(2 + np.sin(np.arange(16) / 8), 3)
_ROWS = list(zip(TIMES, LEVELS_M.tolist(), strict=True))


def _new_york(utc):
    zone, hours = ("EDT", 4) if utc.hour < 6 else ("EST", 5)
    return f"{utc - timedelta(hours=hours):%Y-%m-%d %H:%M}", zone


def gesla(hours=0):
    header = ["# FORMAT VERSION 5.0", f"# TIME ZONE HOURS {hours}", "# NULL VALUE 301.0001", "#"]
    rows = [f"{t + timedelta(hours=hours):%Y/%m/%d %H:%M:%S} {m:10.4f} 1 1" for t, m in _ROWS]
    bad = ["301.0001 1 1", "2.2000 4 1", "2.3000 1 0"]
    return "\n".join([*header, *rows, *(f"2022/11/07 0{n}:00:00 {x}" for n, x in enumerate(bad))])


def rdb():
    def site(number, rows):
        names = "agency_cd\tsite_no\tdatetime\ttz_cd\t69_00060\t69_00060_cd\t70_00065\t70_00065_cd"
        lines = ["\t".join(["USGS", number, *_new_york(t), "629", "P", ft, "P"]) for t, ft in rows]
        return [f"# Data provided for site {number}", names, "5s\t15s\t20d\t6s\t14n\t10s", *lines]

    rows = [(t, f"{m / 0.3048:.4f}") for t, m in _ROWS] + [(datetime(2022, 11, 6, 9), "Eqp")]
    return "\n".join(site("0100", [(t, "1.0") for t in TIMES]) + site("0200", rows))


def waterml():
    values = [
        {
            "value": f"{m / 0.3048:.4f}",
            "dateTime": f"{t - timedelta(hours=5):%Y-%m-%dT%H:%M:%S}.000-05:00",
        }
        for t, m in [*_ROWS, (datetime(2022, 11, 6, 9), -999999 * 0.3048)]
    ]
    series = [
        {
            "sourceInfo": {"siteCode": [{"value": "0200"}]},
            "variable": {"variableCode": [{"value": code}]},
            "values": [{"value": own}],
        }
        for code, own in (("00060", values[:3]), ("00065", values))
    ]
    return json.dumps({"value": {"timeSeries": series}})


def ioc():
    records = [
        {"slevel": m + zero_m, "stime": str(t + timedelta(minutes=late)), "sensor": sensor}
        for t, m in _ROWS
        for sensor, zero_m, late in (("bat", 10, 0), ("prs", 1.7, 4), ("rad", 0, 0))
    ]
    return json.dumps(records)


def table(header, row):
    return "\n".join([header, *(row(t, m) for t, m in _ROWS)])


FORMATS = {
    "gesla": gesla(),
    "gesla in a zone": gesla(9.5),
    "rdb": rdb(),
    "waterml": waterml(),
    "usgs csv": table(
        '"agency_cd","site_no","dateTime","X_00065_00000","X_00065_00000_cd","tz_cd"',
        lambda t, m: f'"USGS","0200",{t},{m / 0.3048:.4f},"A","UTC"',
    ),
    "usgs api": table(
        "monitoring_location_id,parameter_code,time,value",
        lambda t, m: f"USGS-0200,00072,{t}+00:00,{m}",
    ),
    "ioc": ioc(),
    "ioc columns": table("Time (UTC),prs(m),rad(m),ra2(m)", lambda t, m: f"{t},{m + 1.7},{m},"),
    "zone names": table("time,tz,level_m", lambda t, m: f"{','.join(_new_york(t))},{m}"),
    "zone offset": table(
        "time,level_m,UTC offset", lambda t, m: f"{t + timedelta(hours=5.75)},{m},+05:45"
    ),
    "zone by place": table(
        "time,level_m,timezone", lambda t, m: f"{t + timedelta(hours=11)},{m},Australia/Sydney"
    ),
    "zone of the station": table("time,level_m,timezone", lambda t, m: f"{t}Z,{m},EST"),
}
