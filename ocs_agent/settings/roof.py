"""The planes of a solar roof."""

import re
from dataclasses import dataclass

from ocs_agent.wire import to_number

# Forecast.Solar takes a call for each plane, and allows few.
MAX_PLANES = 6

_EXAMPLE = "5.2 kWp 35 south; 3 kWp 20 270"
_POINTS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")
_BETWEEN_VALUES = re.compile(r"kwp?|°|[\s/]|,(?!\d)")


@dataclass(frozen=True)
class Plane:
    """Panels that face one way. The tilt is 0 when flat; the bearing is a compass's, so south is 180."""

    peak_kw: float
    tilt_deg: float
    bearing_deg: float

    @property
    def west_of_south_deg(self) -> float:
        """The azimuth as both forecast services want it."""
        return self.bearing_deg - 180


def parse_planes(text: str) -> tuple[Plane, ...]:
    """Read `5.2 kWp 35 south; 3 kWp 20 270`."""
    planes = tuple(_parse_plane(entry.strip()) for entry in text.lower().split(";") if entry.strip())
    if not 1 <= len(planes) <= MAX_PLANES:
        raise ValueError(f"give 1 to {MAX_PLANES} planes, as in {_EXAMPLE}")
    return planes


def _parse_plane(entry: str) -> Plane:
    words = [word for word in _BETWEEN_VALUES.split(entry) if word]
    if len(words) != 3:
        raise ValueError(f"{entry!r} is not a peak power, a tilt and a direction, as in {_EXAMPLE}")
    peak_kw, tilt_deg = to_number(words[0]), to_number(words[1])
    if peak_kw is None or not 0 < peak_kw <= 500:
        raise ValueError(f"the peak power in {entry!r} must be in kWp, above 0 and at most 500")
    if tilt_deg is None or not 0 <= tilt_deg <= 90:
        raise ValueError(f"the tilt in {entry!r} must be from 0 (flat) to 90 (upright)")
    return Plane(peak_kw, tilt_deg, _parse_bearing(words[2]))


def _parse_bearing(word: str) -> float:
    point = re.sub(r"(n)orth-?|(e)ast|(s)outh-?|(w)est", lambda match: match[0][0], word)
    if point in _POINTS:
        return 45.0 * _POINTS.index(point)
    bearing_deg = to_number(word) if word[0].isdigit() else None
    if bearing_deg is None or bearing_deg > 360:
        raise ValueError(
            f"{word!r} is not a compass direction: give a name such as south-west, "
            "or degrees from 0 to 360 with east 90, south 180 and west 270"
        )
    return bearing_deg % 360
