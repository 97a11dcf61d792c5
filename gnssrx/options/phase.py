"""The options of `phase`. Those of the carrier also serve `batch` and `monitor`."""

from typing import Annotated

from gnssrx.options.declaration import Option, switch
from gnssrx.options.heights import DelayOptions
from gnssrx.options.power import BoresightOptions


class CarrierOptions(BoresightOptions, total=False):
    min_coherence: Annotated[
        float, Option(float, "SHARE", "An epoch with less gives no height.", default=0.5)
    ]
    absolute: Annotated[
        bool | None,
        switch("Resolve the whole cycles between satellites, for a level to a centimetre."),
    ]
    wrong_fix_rate: Annotated[
        float,
        Option(float, "P", "With --absolute: the chance that a fix is wrong.", default=0.001),
    ]
    salinity: Annotated[
        float,
        Option(float, "PSU", "With --absolute: the water's; 0 for a river or lake.", default=35.0),
    ]


class PhaseOptions(CarrierOptions, DelayOptions, total=False):
    pass
