"""Typical routes: visits clustered by which zones they spent time in, and in what order."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans

from retailopt.arrays import Floats, Ints
from retailopt.insights.figures import Route
from retailopt.insights.places import Named
from retailopt.insights.rates import share
from retailopt.insights.visit_summary import ROUTE

_MOST_ROUTES = 5
_MOST_FITTED = 2_000


def typical_routes(routes: list[bytes], duration_s: Floats, zones: Named, min_visits: int) -> list[Route]:
    """The commonest first. Each is what its visits share, and never one shopper's own path."""
    if len(routes) < min_visits or not any(routes) or not len(zones):
        return []
    distinct = {route: row for row, route in enumerate(sorted(set(routes)))}
    row_of_visit = np.array([distinct[route] for route in routes])
    weight = np.bincount(row_of_visit)
    lengths = np.array([len(route) // ROUTE.itemsize for route in distinct])
    row = np.repeat(np.arange(len(distinct)), lengths)
    progress = (np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row] + 0.5) / lengths[row]
    zone = zones.indices_of(np.frombuffer(b"".join(distinct), ROUTE))
    row, zone, progress = (column[zone < len(zones)] for column in (row, zone, progress))

    clusters = min(_MOST_ROUTES, max(len(routes) // (2 * min_visits), 1))
    label = _cluster(row, zone, progress, weight, len(zones), clusters)

    members = defaultdict(list)  # Clusters that come to the same route are one.
    for cluster in np.unique(label):
        entry = label[row] == cluster
        visits = np.bincount(zone[entry], weight[row[entry]], len(zones))
        summed_progress = np.bincount(zone[entry], weight[row[entry]] * progress[entry], len(zones))
        shared = np.flatnonzero(visits >= max(min_visits, weight[label == cluster].sum() / 2))
        if len(shared):
            order = shared[np.argsort(summed_progress[shared] / visits[shared], kind="stable")]
            members[tuple(order)].append(cluster)
    found = []
    for order, merged in members.items():
        durations = duration_s[np.isin(label[row_of_visit], merged)]
        found.append(
            Route(
                zones=[zones.names[index] for index in order],
                visits=len(durations),
                rate=share(len(durations), len(routes)),
                median_duration_s=round(float(np.median(durations))),
            )
        )
    return sorted(found, key=lambda route: (-route.visits, route.zones))


def _cluster(row: Ints, zone: Ints, progress: Floats, weight: Ints, zones: int, clusters: int) -> Ints:
    """(routes,) labels. A zone that was entered is a unit vector, turned by how late in the visit it came."""
    angle = progress * np.pi
    features = sparse.csr_matrix(
        (
            np.concatenate([np.cos(angle), np.sin(angle)]),
            (np.tile(row, 2), np.concatenate([zone, zone + zones])),
        ),
        shape=(len(weight), 2 * zones),
    )
    # An even sample of the visits, with repeats folded into weights.
    sampled = np.repeat(np.arange(len(weight)), weight)[:: 1 + int(weight.sum()) // _MOST_FITTED]
    fitted, counts = np.unique(sampled, return_counts=True)
    sample = features[fitted].toarray()
    clusters = min(clusters, len({vector.tobytes() for vector in sample}))
    model = KMeans(clusters, n_init=4, random_state=0).fit(sample, sample_weight=counts)
    return np.asarray(model.predict(features))
