"""What the front ends' tests share: small recordings and their metadata."""

from collections import defaultdict

import numpy as np

from gnssrx.frontends.stream import read_packed

PLATEAU = "recordings/plateau/cyg00_raw_if_20220101_060008_data.bin"
ION_SETS = {
    "CODC": "20170911_1118Z.sdrx",
    "JRC": "150408_125245_UTC.xml",
    "FHG": "L125_III1b_15s.usbx",
    "IFEN": "SX3_AltBOC_DualRF.smfx",
    "FITWDP": "estec.xml",
}

_ION_XML = """<metadata xmlns="http://www.ion.org/standards/sdrwg/schema/metadata.xsd">
<system id="s"><freqbase format="MHz">4</freqbase></system>
<band id="b"><centerfreq format="GHz">1.57542</centerfreq>
<translatedfreq format="Ratio">4000000/4</translatedfreq>{band}</band>
<lane id="l"><system id="s"/><block>{block}<chunk>{chunk}
<sizeword>{sizeword}</sizeword><countwords>{countwords}</countwords><lump>{lump}
<stream id="a">{stream}<ratefactor>1</ratefactor><quantization>{quantization}</quantization>
<packedbits>{packedbits}</packedbits><format>{format}</format><encoding>{encoding}</encoding>
<band id="b"/></stream></lump></chunk></block></lane>
<file><url>x.dat</url>{file}<timestamp>2022-01-01T06:00:08Z</timestamp>
<lane id="l"/></file></metadata>"""


def ion_xml(**fields):
    """ION metadata for x.dat: by default one real stream of two bits, four samples to a byte."""
    usual = {"sizeword": 1, "countwords": 1, "quantization": 2, "packedbits": 2}
    return _ION_XML.format_map(defaultdict(str, usual, format="IF", encoding="TC") | fields)


def two_bit_noise(channels, count, components=1, seed=0):
    return np.random.default_rng(seed).choice([-3, -1, 1, 3], (channels, count, components))


def whole(channel):
    return read_packed(channel, 0, channel.sample_count)


def pocketsdr_tag(**fields):
    usual = {"PROG": "pocket_dump", "TIME": "2021/12/02 08:47:00.125", "FMT": "RAW8", "F_S": 4}
    usual["F_LO"] = ",".join(["1574.42"] * 8)
    return "".join(f"{key:4} = {value}\n" for key, value in (usual | fields).items())
