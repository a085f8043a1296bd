"""Brings supplied wind from its own points to a case's nodes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gustgpu.case.case import Case
from gustgpu.common.arrays import Array
from gustgpu.errors import InputError, listing

_SAME_PLACE = 1e-3  # metres
_OTHER_AXES = 20_000.0  # metres: farther than any gust stays the same gust
_NEAR = 30.0  # metres
_NEAR_SHARE = 0.1  # of the structure's extent


@dataclass(frozen=True, kw_only=True)
class Mapping:
    sources: Array  # (node, 1 or 2): rows of the supplied points
    shares: Array
    distance: Array  # from each node to the place whose wind it takes

    @property
    def interpolates(self) -> bool:
        return self.sources.shape[1] > 1

    def __call__(self, values: Array) -> Array:
        """From (..., point, time) to (..., node, time)."""
        return np.einsum("...pnt,pn->...pt", values[..., self.sources, :], self.shares)


@dataclass(frozen=True, kw_only=True)
class _Pair:
    near: int
    partner: int
    share: float  # the partner's


def map_points(wind: xr.Dataset, case: Case) -> Mapping:
    """By id where the places agree or are not given, and otherwise along the line between two points."""
    rows = {point: row for row, point in enumerate(wind.point.values.tolist())}
    ids = case.nodes.ids[case.nodes.loaded].tolist()
    places = _places(wind)
    if all(node in rows for node in ids):
        same = np.array([rows[node] for node in ids])
        if places is None or np.allclose(places[same], case.points, atol=_SAME_PLACE):
            return Mapping(sources=same[:, None], shares=np.ones((len(ids), 1)), distance=np.zeros(len(ids)))
    if places is None:
        raise InputError(
            f"--wind: it lacks the nodes {listing(n for n in ids if n not in rows)}. Add them, or give x, y and z."
        )
    pairs = [_best_pair(node, places) for node in case.points]
    sources = np.array([(pair.near, pair.partner) for pair in pairs])
    shares = np.array([(1 - pair.share, pair.share) for pair in pairs])
    distance = np.linalg.norm(np.einsum("pnk,pn->pk", places[sources], shares) - case.points, axis=1)
    farthest = np.linalg.norm(places[sources] - case.points[:, None], axis=2)[shares > 0].max()
    if farthest > _OTHER_AXES:
        raise InputError(
            f"--wind: its points are up to {farthest / 1000:,.0f} km from the nodes that need them. Give their x, y "
            "and z in the model's own axes, in metres."
        )
    return Mapping(sources=sources, shares=shares, distance=distance)


def _places(wind: xr.Dataset) -> Array | None:
    if not set("xyz") <= set(wind.coords):
        return None
    if any(set(wind[axis].dims) - {"point"} or not np.isfinite(wind[axis]).all() for axis in "xyz"):
        raise InputError("--wind: its x, y and z do not give each point one place. Give a number for each point.")
    return np.column_stack([np.broadcast_to(wind[axis].values, wind.sizes["point"]) for axis in "xyz"]).astype(float)


def _best_pair(node: Array, places: Array) -> _Pair:
    """The nearest point, and the partner that leaves the least error.

    The error is that of a gust whose difference between two places has a variance in proportion to their distance.
    On a line, that picks the neighbour on the node's other side. Beyond the last point, it holds that point's wind.
    """
    distance = np.linalg.norm(places - node, axis=1)
    near = int(distance.argmin())
    lines = places - places[near]
    lengths = np.linalg.norm(lines, axis=1)
    share = np.clip(lines @ (node - places[near]) / np.maximum(lengths, _SAME_PLACE) ** 2, 0, 1)
    error = (1 - share) * distance[near] + share * distance - share * (1 - share) * lengths
    other = int(np.where(share > 0, error, np.inf).argmin())
    return _Pair(near=near, partner=other, share=float(share[other]))


def distant_nodes(mapping: Mapping, case: Case) -> Iterator[str]:
    limit = max(_NEAR, _NEAR_SHARE * np.linalg.norm(np.ptp(case.points, axis=0)))
    if (count := np.count_nonzero(mapping.distance > limit)) == 0:
        return
    node = case.nodes.ids[case.nodes.loaded[mapping.distance.argmax()]]
    yield (
        f"{count} of {len(case.points)} nodes lie far from the supplied points and the lines between them: node {node} "
        f"takes the wind of a place {mapping.distance.max():,.0f} m away. Check the points' x, y and z, or add points."
    )
