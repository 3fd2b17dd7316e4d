"""Detours, for the rare step that the projection could not keep clear of a wall."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from retailopt.arrays import Floats, Ints
from retailopt.store.geometry.walkable import Walkable
from retailopt.store.geometry.walls import Walls

_MARGINS_M = (
    2.0,
    8.0,
    30.0,
    120.0,
)  # Round a shelf, a gondola, a department and a store. Small ones are quick.
_HURRYING_STEP_M = 1.1  # For one row: the quickest walk.
_ROWS_BETWEEN_ATTEMPTS = 40  # Finding that there is no way round is slow, so wait 20 s to try again.


def without_crossings(xy: Floats, walkable: Walkable) -> Floats:
    """`xy` (T, 2), all walkable, changed as little as possible so that no segment touches a wall.

    Detours are spliced in, and the shopper hurries along them. Where there is no way round, they wait.
    """
    walls = walkable.walls
    crossed = walls.crossed_by(xy[:-1], xy[1:])
    if not crossed.any():
        return xy
    vertices, vertex_of_row, next_attempt = [xy[0]], [0], 0
    for row in range(1, len(xy)):
        is_waiting = row > 1 and vertex_of_row[-1] == vertex_of_row[-2]
        if not (_blocked(walls, vertices[-1], xy[row]) if is_waiting else crossed[row - 1]):
            vertices.append(xy[row])
        elif row >= next_attempt:
            detour = _route(vertices[-1], xy[row], walkable)
            vertices.extend([] if detour is None else [*detour, xy[row]])
            next_attempt = row + _ROWS_BETWEEN_ATTEMPTS * (detour is None)
        vertex_of_row.append(len(vertices) - 1)
    line = np.array(vertices)
    longest_steps = np.linalg.norm(np.diff(xy, axis=0), axis=1).clip(_HURRYING_STEP_M)
    return _follow(line, _paced(line, np.array(vertex_of_row), longest_steps), walls)


def _blocked(walls: Walls, start: Floats, end: Floats) -> bool:
    return bool(walls.crossed_by(start[None], end[None])[0])


def _paced(line: Floats, vertex_of_row: Ints, longest_steps_m: Floats) -> Ints:
    """The vertex to aim for at each row, with the extra length made up half before and half after."""
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])
    allowed = np.concatenate([[0], np.cumsum(longest_steps_m)])
    ahead = along[vertex_of_row] - allowed
    late, early = np.minimum.accumulate(ahead), np.maximum.accumulate(ahead[::-1])[::-1]
    return np.searchsorted(along, allowed + (late + early) / 2 + 1e-6, side="right").clip(1) - 1


def _follow(line: Floats, goals: Ints, walls: Walls) -> Floats:
    """Go to each goal, or as far towards it as can be seen. Neighbouring vertices always see each other."""
    reached = [goals[0]]
    for goal in goals[1:]:
        while goal > reached[-1] + 1 and _blocked(walls, line[reached[-1]], line[goal]):
            goal -= 1
        reached.append(goal)
    return line[reached]


def _route(start: Floats, end: Floats, walkable: Walkable) -> Floats | None:
    """Cell centres along the shortest way between two points, looking further and further afield."""
    for margin in _MARGINS_M:
        route = _route_within(start, end, margin, walkable)
        if route is not None:
            return route
    return None


def _route_within(start: Floats, end: Floats, margin_m: float, walkable: Walkable) -> Floats | None:
    grid = walkable.grid
    corners = np.array([np.minimum(start, end) - margin_m, np.maximum(start, end) + margin_m])
    (top, bottom), (left, right) = grid.cells_of(corners)
    free = grid.free[top : bottom + 1, left : right + 1]
    rows, columns = np.nonzero(free)
    points = np.vstack([grid.centres(rows + top, columns + left), start, end])
    source, sink = len(rows), len(rows) + 1
    vertex = np.full((free.shape[0] + 2, free.shape[1] + 2), -1)
    vertex[rows + 1, columns + 1] = np.arange(len(rows))

    pairs = [
        np.column_stack([np.arange(len(rows)), vertex[rows + 1 + down, columns + 1 + across]])
        for down, across in ((0, 1), (1, -1), (1, 0), (1, 1))
    ]
    for terminal in (source, sink):
        near = np.flatnonzero(np.abs(points[:source] - points[terminal]).max(axis=1) < 1 + grid.cell_m)
        pairs.append(np.column_stack([near, np.full(len(near), terminal)]))
    edges = np.vstack(pairs)
    edges = edges[edges[:, 1] >= 0]
    edges = edges[~walkable.walls.crossed_by(points[edges[:, 0]], points[edges[:, 1]])]
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1) + 1e-9
    graph = sparse.csr_array((lengths, tuple(edges.T)), shape=(len(points), len(points)))
    _, towards_sink = dijkstra(graph, directed=False, indices=sink, return_predecessors=True)
    if towards_sink[source] < 0:
        return None
    route = [towards_sink[source]]
    while towards_sink[route[-1]] != sink:
        route.append(towards_sink[route[-1]])
    return points[route]
