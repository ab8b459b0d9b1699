"""Places a graph's nodes in the plane, by minimising the stress of Kamada and Kawai's layout.

stress = the sum over pairs of nodes of ((distance in the plane - hops between them) / hops) ** 2
"""

from collections.abc import Iterable, Mapping

import numpy as np

from h2plan_api.time.series import Floats

Neighbours = Mapping[str, set[str]]

MOST_ITERATIONS = 500
# In hops. The layout is done when no node moves further in an iteration.
SETTLED = 1e-4
# In hops. It parts the nodes that would start at one point, such as the leaves of one node.
NUDGE = 0.05


def hops_from(sources: Iterable[str], neighbours: Neighbours) -> dict[str, int]:
    """Returns the least number of edges from any source to each node that can be reached, the nearest first."""
    hops: dict[str, int] = {}
    layer, count = set(sources), 0
    while layer:
        hops |= dict.fromkeys(sorted(layer), count)
        layer = {other for name in layer for other in neighbours[name] if other not in hops}
        count += 1
    return hops


def stress_layout(neighbours: Neighbours) -> Floats:
    """Returns each node's x and y, within -1 and 1, by stress majorisation (SMACOF) from classical scaling."""
    hops = _hop_matrix(neighbours)
    is_pair = hops > 0
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=is_pair)
    inverse = np.linalg.pinv(_laplacian(weights), rcond=1e-10, hermitian=True)
    points = _classical_scaling(hops) + np.random.default_rng(0).normal(0, NUDGE, (len(hops), 2))
    for _ in range(MOST_ITERATIONS):
        distances = np.hypot(*(axis[:, None] - axis for axis in points.T))
        pulls = np.divide(weights * hops, distances, out=np.zeros_like(hops), where=distances > 0)
        before, points = points, inverse @ (_laplacian(pulls) @ points)
        if np.abs(points - before).max() < SETTLED:
            break
    scaled: Floats = points / (np.abs(points).max() or 1)
    return scaled


def _hop_matrix(neighbours: Neighbours) -> Floats:
    """Returns the hops between all nodes. Those with no path between them are one further apart than any others."""
    reached = [hops_from([name], neighbours) for name in neighbours]
    apart = max(max(own.values()) for own in reached) + 1
    return np.array([[own.get(name, apart) for name in neighbours] for own in reached], dtype=np.float64)


def _classical_scaling(distances: Floats) -> Floats:
    """Returns the points whose inner products come nearest to those that the distances imply."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-0.5 * centring @ distances**2 @ centring)
    points: Floats = vectors[:, -2:] * np.sqrt(values[-2:].clip(min=0))
    return points


def _laplacian(weights: Floats) -> Floats:
    laplacian: Floats = np.diag(weights.sum(axis=1)) - weights
    return laplacian
