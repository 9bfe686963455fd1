"""Makes each row's position_m from its coordinates, which are in m or in degrees."""

from collections.abc import Iterator, Mapping
from itertools import islice
from numbers import Real

import numpy as np

from fran_solver.schema.arguments import Array
from fran_solver.schema.base import Fault, quote, refuse
from fran_solver.schema.rows import Row, is_blank

_IN_METRES, _IN_DEGREES, _HEIGHT = ("x_m", "y_m"), ("latitude", "longitude"), "z_m"
COORDINATES = (*_IN_METRES, *_IN_DEGREES, _HEIGHT)
_MOST_DEGREES = {"latitude": 90, "longitude": 360}
_FAR_M, _MUCH_NEARER = 10_000, 10
# WGS 84, which GPS uses.
_EQUATOR_RADIUS_M, _FLATTENING = 6_378_137, 1 / 298.257_223_563


def set_positions(tables: Mapping[str, list[Row]]) -> None:
    """Degrees become metres east and north of the nodes' centre, or of the devices' if no node has any."""
    rows = [row for table in tables.values() for row in table]
    for row in rows:
        _drop_blank_coordinates(row)
    in_degrees = [row for row in rows if "latitude" in row]
    faults = (
        Fault((kind, index, *path), detail)
        for kind, table in tables.items()
        for index, row in enumerate(table)
        for path, detail in _faults(row, bool(in_degrees))
    )
    refuse(islice(faults, 1))  # The other rows would only repeat it.
    if in_degrees:
        around = [row for row in tables["nodes"] if "latitude" in row] or in_degrees
        refuse(islice(_swap_faults(tables, around[0]), 1))
        for row, place in zip(in_degrees, _projected(_radians(in_degrees), _radians(around)).tolist(), strict=True):
            row.update(zip(_IN_METRES, place, strict=True))
            del row["latitude"], row["longitude"]
    for row in rows:
        if "x_m" in row:
            row["position_m"] = [row.pop(name) for name in COORDINATES if name in row]


def _drop_blank_coordinates(row: Row) -> None:
    """In an array of positions, NaN stands for a missing height or a missing position."""
    if isinstance(position := row.get("position_m"), list):
        if all(map(is_blank, position)):
            del row["position_m"]
        elif len(position) == 3 and is_blank(position[2]):
            row["position_m"] = position[:2]


def _faults(row: Row, has_degrees: bool) -> Iterator[Fault]:
    given = tuple(name for name in ("position_m", *COORDINATES) if name in row)
    if given not in ((), ("position_m",), _IN_METRES, _IN_DEGREES, (*_IN_METRES, _HEIGHT), (*_IN_DEGREES, _HEIGHT)):
        yield Fault((), f"a position needs both x_m and y_m, or latitude and longitude, but has {', '.join(given)}")
    elif has_degrees and given and "latitude" not in given:
        field = ("position_m",) if "position_m" in given else ()
        yield Fault(
            field, "this position is in m and others are in degrees, with no common origin; give all in one way"
        )
    for name, most in _MOST_DEGREES.items():
        if name in row and not (isinstance(row[name], Real) and abs(row[name]) <= most):
            hint = "; latitude and longitude may be swapped" * (name == "latitude" and isinstance(row[name], Real))
            yield Fault((name,), f"must be in degrees, from -{most} to {most}, but is {quote(row[name])}{hint}")


def _swap_faults(tables: Mapping[str, list[Row]], first: Row) -> Iterator[Fault]:
    """A place is far from the first one, and would be near it with latitude and longitude the other way round."""
    origin = _from_earths_centre(_radians([first]))
    for kind, table in tables.items():
        if not (indices := [index for index, row in enumerate(table) if "latitude" in row]):
            continue
        places = _radians([table[index] for index in indices])
        far_m, near_m = (np.linalg.norm(_from_earths_centre(each) - origin, axis=1) for each in (places, places[::-1]))
        for place in np.flatnonzero(far_m > np.maximum(_FAR_M, _MUCH_NEARER * near_m)).tolist():
            yield Fault(
                (kind, indices[place]),
                f"latitude and longitude may be swapped, here or for {quote(first['id'])}: the two are "
                f"{far_m[place] / 1e3:,.0f} km apart, but would be {near_m[place] / 1e3:,.1f} km the other way round",
            )


def _radians(rows: list[Row]) -> Array:
    return np.radians([[float(row[name]) for name in _IN_DEGREES] for row in rows]).T


def _projected(places: Array, around: Array) -> Array:
    """Onto the plane that touches the Earth at the centre of `around`, to a millimetre. Both are [2, place]."""
    up = _normals(around).sum(axis=0)
    longitude = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.cross(up / np.linalg.norm(up), east)
    offsets = _from_earths_centre(places) - _from_earths_centre(around).mean(axis=0)
    return np.asarray(np.round(offsets @ np.stack([east, north], axis=1), 3) + 0.0)  # The sum makes -0 into 0.


def _normals(places: Array) -> Array:
    latitude, longitude = places
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], 1)


def _from_earths_centre(places: Array) -> Array:
    """[place, 3], in m."""
    eccentricity_squared = _FLATTENING * (2 - _FLATTENING)
    curvature_radius_m = _EQUATOR_RADIUS_M / np.sqrt(1 - eccentricity_squared * np.sin(places[0]) ** 2)
    return np.asarray(curvature_radius_m[:, None] * _normals(places) * [1, 1, 1 - eccentricity_squared])
