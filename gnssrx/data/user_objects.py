"""A user's own surface, orbits or trajectory, with defaults filled in and answers checked."""

from typing import Any, TypeVar

import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Orbits, SatelliteState, State, Surface, Trajectory
from gnssrx.gpstime import GpsTime
from gnssrx.user_function import bad_return, returned_numbers

OBJECT_PREFIX = "object:"  # marks a surface's name as one that no file can open again

_HIGHEST_GROUND_M = 12e3
_RADII_M = 6.3e6, 1e9

_Wrapper = TypeVar("_Wrapper", bound="_UserObject")


class _UserObject:
    """Takes each of the protocol's members from the user's object, if that has it."""

    role: str
    required: tuple[str, ...]
    optional: tuple[str, ...]
    name: str

    def __init__(self, own: Any) -> None:
        self._own, self._label = own, f"{self.role} {type(own).__name__}"
        if isinstance(own, type):
            raise InputError(f"{self.role}: {own.__name__} is a class; give an instance of it")
        for member in self.required:
            if not callable(getattr(own, member, None)):
                raise InputError(
                    f"{self._label}: is no file's name and has no method {member}; give a file, "
                    f"or an object of the gnssrx.{self.role.title()} protocol"
                )
        self.name = str(getattr(own, "name", type(own).__name__))
        vars(self).update({key: getattr(own, key) for key in self.optional if hasattr(own, key)})

    @classmethod
    def of(cls: type[_Wrapper], own: Any) -> _Wrapper:
        """Our own objects pass as they are, since some callers ask for their class."""
        return own if type(own).__module__.startswith("gnssrx.") and cls._fits(own) else cls(own)

    @classmethod
    def _fits(cls, own: Any) -> bool:
        return all(hasattr(own, member) for member in cls.required)

    def _span(self) -> tuple[GpsTime, GpsTime]:
        match getattr(self._own, "span", None):
            case (GpsTime() as first, GpsTime() as last) if first <= last:
                return first, last
        raise InputError(
            f"{self._label}: has no valid span; set it to the first and last gnssrx.GpsTime covered"
        )

    def _fields(self, state: Any, count: int, *more: str) -> list[np.ndarray]:
        method = self._own.state
        shapes_of: dict[str, tuple[int, ...]] = dict.fromkeys(more, (count,))
        shapes_of = {"position_m": (count, 3), "velocity_m_s": (count, 3), **shapes_of}
        kind = "SatelliteState" if more else "State"
        wanted = f"a gnssrx.{kind} with a row for each of the {count} times, in Earth-fixed metres"
        if not all(hasattr(state, field) for field in shapes_of):
            raise bad_return(f"{self._label},", method, f"a {type(state).__name__}", wanted)
        fields = [
            returned_numbers(f"{self._label},", method, getattr(state, field), shape, wanted)
            for field, shape in shapes_of.items()
        ]
        radius_m = np.linalg.norm(fields[0], axis=-1)
        if (wrong := (radius_m < _RADII_M[0]) | (radius_m > _RADII_M[1])).any():
            what = f"a position {radius_m[wrong][0]:.0f} m from the Earth's centre"
            raise bad_return(f"{self._label},", method, what, wanted)
        return fields


class UserSurface(_UserObject, Surface):
    role, required, optional = "surface", ("height_m",), ()

    def __init__(self, own: Any) -> None:
        super().__init__(own)
        self.name = OBJECT_PREFIX + self.name

    def height_m(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        latitude_deg, longitude_deg = np.broadcast_arrays(latitude_deg, longitude_deg)
        known = np.isfinite(latitude_deg + longitude_deg)
        height_m = np.full(known.shape, np.nan)
        if not known.any():
            return height_m
        role, method = f"{self._label},", self._own.height_m
        wanted = "a height in metres above WGS84 for each place"
        given = method(latitude_deg[known], longitude_deg[known])
        shape = () if np.isscalar(given) else (int(known.sum()),)
        height_m[known] = returned_numbers(role, method, given, shape, wanted)
        if (wrong := known & ~(np.abs(height_m) <= _HIGHEST_GROUND_M)).any():
            place = f"{latitude_deg[wrong][0]:.4f}, {longitude_deg[wrong][0]:.4f}"
            raise bad_return(role, method, f"{height_m[wrong][0]:g} at {place}", wanted)
        return height_m

    def covers(self, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
        everywhere = super().covers(latitude_deg, longitude_deg)
        if not hasattr(self._own, "covers"):
            return everywhere
        given = np.asarray(self._own.covers(latitude_deg, longitude_deg))
        if given.dtype != bool or given.shape not in ((), everywhere.shape):
            what = f"{given.dtype} of shape {given.shape}"
            raise bad_return(f"{self._label},", self._own.covers, what, "a bool for each place")
        return everywhere & given


class UserOrbits(_UserObject, Orbits):
    role, required = "orbits", ("satellites", "state")
    optional = "klobuchar", "healthy", "group_delay_s"
    span: tuple[GpsTime, GpsTime]

    def __init__(self, own: Any) -> None:
        super().__init__(own)
        self.span = self._span()

    def satellites(self, time: GpsTime) -> list[str]:
        names = self._own.satellites(time)
        if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
            wanted = "a list of names such as G05"
            raise bad_return(f"{self._label},", self._own.satellites, repr(names)[:40], wanted)
        return sorted(names)

    def state(self, satellite: str, origin: GpsTime, offset_s: np.ndarray) -> SatelliteState:
        offset_s = np.array(offset_s, float, ndmin=1)
        state = self._own.state(satellite, origin, offset_s)
        return SatelliteState(*self._fields(state, offset_s.size, "clock_s"))


class UserTrajectory(_UserObject, Trajectory):
    role, required, optional = "trajectory", ("state",), ("height_sigma_m",)
    span: tuple[GpsTime, GpsTime] | None

    def __init__(self, own: Any) -> None:
        super().__init__(own)
        self.span = None if getattr(own, "span", None) is None else self._span()

    def state(self, origin: GpsTime, offset_s: np.ndarray) -> State:
        offset_s = np.array(offset_s, float, ndmin=1)
        return State(*self._fields(self._own.state(origin, offset_s), offset_s.size))
