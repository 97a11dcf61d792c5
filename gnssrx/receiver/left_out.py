"""Why a satellite has no sample in the product, with what to do about it."""

from dataclasses import replace

import numpy as np

from gnssrx.geometry.protocols import Surface
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.settings import Settings
from gnssrx.receiver.steering import schedule, steer

_MOST_EPOCHS = 20


def why_left_out(satellite: str, tracked: Tracked, settings: Settings, surface: Surface) -> str:
    sky, clock = tracked.location.sky, tracked.location.clock
    if not any(signal.sent_by(satellite) for signal in settings.signals):
        return "sends none of the signals; add its own to --signal"
    epochs = schedule(clock, tracked.duration_s, settings.incoherent_s)
    epochs = epochs[:: len(epochs) // _MOST_EPOCHS + 1]
    if all(satellite not in sky.orbits.satellites(epoch.middle) for epoch in epochs):
        return f"not in {sky.orbits.name}; add a file that has it to --orbits"
    middles_s = np.array([epoch.middle - sky.origin for epoch in epochs])
    if np.isnan(sky.orbits.state(satellite, sky.origin, middles_s).clock_s).all():
        return f"has no clock in {sky.orbits.name}; add a file that has one to --orbits"
    if any(track.satellite == satellite for track in clock.misfits):
        return f"its range does not fit {sky.orbits.name}; give other --orbits"

    steered = steer(epochs, [satellite], sky, surface, replace(settings, region=None))
    points = [path.variables for epoch in steered for path in epoch.paths.values()]
    if not points:
        where = "it or the antenna is below --target's horizon" if settings.target else "it has set"
        return f"{where}, or the trajectory covers no whole epoch"
    if region := settings.region:
        places = [(p["specular_latitude_deg"], p["specular_longitude_deg"]) for p in points]
        if not any(region.holds(*place) for place in places):
            return f"reflects near {places[0][0]:.3f},{places[0][1]:.3f}, outside --region"
    channels = {i for band in tracked.bands for i in band.reflected if settings.wants(satellite, i)}
    angles = [(point["azimuth_deg"], point["elevation_deg"]) for point in points]
    if not any(settings.sees(channel, *each) for channel in channels for each in angles):
        return (
            f"at azimuth {angles[0][0]:.0f} and elevation {angles[0][1]:.0f} degrees, outside the "
            "masks of --azimuth, --elevation or its channel"
        )
    return "no direct signal of its kind was held for a quarter of an epoch"
