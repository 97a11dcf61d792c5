"""How to open the real direct-signal recordings."""

from gnssrx.signals import SIGNALS

# Format, sample rate, IF of the first signal, mirrored, signals.
RECORDINGS = {
    "pocketsdr_l1_4mhz_iq.bin": ("ci8", 4e6, 0.0, True, ("L1CA", "E1")),
    "pocketsdr_l1_12mhz_real.bin": ("ri8", 12e6, 3e6, False, ("L1CA", "E1")),
    "cttc_l1_4mhz_cf32.bin": ("cf32_le", 4e6, 0.0, False, ("L1CA", "E1")),
    "estec_l1_24mhz_iq.bin": ("ci8", 24e6, 420e3, False, ("L1CA", "E1", "B1I")),
    "estec_l5_24mhz_iq.bin": ("ci8", 24e6, 450e3, False, ("L5", "E5a")),
}


def options_for(name, signal):
    format, rate_hz, if_hz, inverted, signals = RECORDINGS[name]
    if_hz += SIGNALS[signal].carrier_hz - SIGNALS[signals[0]].carrier_hz
    return {
        "format": format,
        "sample_rate": rate_hz,
        "if_hz": if_hz,
        "inverted": inverted,
        "signal": signal,
    }
