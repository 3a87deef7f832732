"""The upper envelope of planes over a rectangle, found from an oracle and in exact integers.

The envelope is convex. So if at every corner of a plane's region the oracle knows no higher plane, it knows none
inside: asking only at corners, and cutting in each plane that is higher, ends with the whole tessellation.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

# (X, Y, W) is the point (X / W, Y / W), with W > 0. (a, b, c) is the plane a x + b y + c.
Point = tuple[int, int, int]
Plane = tuple[int, int, int]


def point_at(x: Fraction, y: Fraction) -> Point:
    scale = math.lcm(x.denominator, y.denominator)
    return int(x * scale), int(y * scale), scale


def _lead(plane: Plane, other: Plane, point: Point) -> int:
    return (plane[0] - other[0]) * point[0] + (plane[1] - other[1]) * point[1] + (plane[2] - other[2]) * point[2]


def _clipped(polygon: list[Point], plane: Plane, other: Plane) -> list[Point]:
    """The part of a convex polygon where `plane` is at least as high as `other`; empty if that has no area."""
    leads, kept = [_lead(plane, other, point) for point in polygon], []
    if not any(lead > 0 for lead in leads):
        return []
    for index, (point, lead) in enumerate(zip(polygon, leads, strict=True)):
        before, lead_before = polygon[index - 1], leads[index - 1]
        if lead * lead_before < 0:
            x, y, w = (abs(lead) * a + abs(lead_before) * b for a, b in zip(before, point, strict=True))
            common = math.gcd(x, y, w)
            kept.append((x // common, y // common, w // common))
        if lead >= 0:
            kept.append(point)
    return kept


def tessellate(corners: list[Point], highest_at: Callable[[Point], Plane]) -> dict[Plane, list[Point]]:
    """Each plane that is highest on some area of the polygon `corners`, with that area."""
    regions, waiting, asked = {highest_at(corners[0]): corners}, list(corners), set()
    live = set(corners)
    while waiting:
        point = waiting.pop()
        if point in asked or point not in live:
            continue
        asked.add(point)
        plane = highest_at(point)
        if plane in regions or any(_lead(plane, other, point) <= 0 for other in regions):
            continue
        region = corners
        for other, polygon in list(regions.items()):
            if any(_lead(plane, other, corner) >= 0 for corner in polygon):
                region, regions[other] = _clipped(region, plane, other), _clipped(polygon, other, plane)
                live.difference_update(corner for corner in polygon if _lead(plane, other, corner) > 0)
                if not regions[other]:
                    del regions[other]
        regions[plane] = region
        live.update(region)
        waiting += region
    return regions
