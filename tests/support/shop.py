"""A small shop with awkward names, and scripted walks through it whose figures can be worked out by hand."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from shapely import Point, box

from retailopt.store.features import Feature
from retailopt.store.store import Store
from retailopt.track import AnchorVisit, Track

MARCH_2 = datetime(2026, 3, 2, 10, tzinfo=UTC).timestamp()
DAY_S = 86_400
SCRIPT, TEA, INJECTION = "<script>", "お茶", '</script><img src=x onerror="document.title=1">'
FORMULA, FISH = "=SUM(A1)", "鮮魚"

FEATURES = (
    Feature("floor", "floor", box(0, 0, 24, 12)),
    Feature("obstacle", "gondola", box(9, 5, 15, 6)),
    Feature("obstacle", "thin wall", box(17, 4.47, 24, 4.53)),
    Feature("shelf", SCRIPT, box(10, 5, 11, 5.5)),
    Feature("shelf", "far side", box(10, 5.5, 11, 6)),
    Feature("shelf", TEA, box(13, 5, 14, 5.5)),
    Feature("shelf", INJECTION, box(20, 5.2, 21, 5.8)),
    Feature("entrance", "door", Point(1, 4.25)),
    Feature("checkout", "till", Point(2, 10)),
    Feature("zone", "Front", box(0, 0, 8, 12)),
    Feature("zone", FORMULA, box(8, 0, 16, 12)),
    Feature("zone", FISH, box(16, 0, 24, 4.5)),
    Feature("zone", "Back room", box(16, 4.5, 24, 12)),
)
SHOP = Store(FEATURES, {"tea": (TEA,)})


def walk(*legs, start=MARCH_2, **fields):
    """At 1 m/s through each `(x, y)`, which may go on with seconds stood and the shelves bought from."""
    times, points, anchors = [], [], []
    for x, y, *stop in legs:
        now = times[-1] + np.hypot(x - points[-1][0], y - points[-1][1]) if times else start
        seconds = stop[0] if stop else 0
        times += [now, now + seconds]
        points += [(x, y)] * 2
        anchors += [AnchorVisit("item", f"from {s}", True, now + seconds / 2, (x, y), s) for s in stop[1:]]
    time = np.arange(start, times[-1] + 0.25, 0.5)
    xy = np.column_stack([np.interp(time, times, axis) for axis in zip(*points, strict=True)])
    return replace(Track(time, xy, np.full(len(time), 0.8), tuple(anchors), "good"), **fields)


def tea_run(**options):
    """Looks at one shelf for 10 s, buys tea for 6 s, goes to the fish, and stands at the till for 20 s."""
    legs = (1, 4.25), (10.5, 4.25, 10), (13.5, 4.25, 6, TEA), (20, 4.25), (2, 4.25), (2, 10, 20)
    return walk(*legs, **options)


def glance(**options):
    """Walks a little way in and straight out."""
    return walk((1, 1.5), (10, 1.5), (3, 1.5), **options)


def lone_wander(**options):
    """Goes where nobody else does."""
    return walk((1, 8.5), (20.5, 8.5), (20.5, 6.5, 37, INJECTION), (20.5, 8.5), (1, 8.5), **options)


def many(make, count, day=0, **options):
    return [make(start=MARCH_2 + day * DAY_S + 200 * index, **options) for index in range(count)]
