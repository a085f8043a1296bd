"""Cuts the bins into pieces over which the factor of a coherence is straight, and checks the result.

Factoring is dear, and the factor is smooth in the logarithm of frequency. So it is found at a few anchors in each
panel of bins, and a polynomial through those gives the knots between the pieces.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.matrix import OrderedCoherence
from gustgpu.wind.factor.roots import Root, Roots
from gustgpu.wind.factor.stack import Piece, Stack, thinned

_DEGREE = 5
ANCHORS = _DEGREE + 1  # of a panel
# Of a panel's anchors, from −1 to 1 (Chebyshev and Lobatto).
_PLACES = -np.cos(np.pi * np.arange(ANCHORS) / _DEGREE)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_PLACES))
_USUAL_TOLERANCE = 1e-3
_PANEL_WIDTH = 1.7  # these two widths, in log f, suit that tolerance
_PIECE_WIDTH = 0.08
LEAST_INTERPOLATED = 1e-7  # a tighter tolerance gets a factor at every bin
_THINNING_SHARE = 0.55  # of the tolerance, for dropped entries; interpolation has the rest
_CHECK_SHARE = 0.85  # at the bins that are checked, which leaves a margin for those between


@dataclass(frozen=True)
class _Anchor:
    factor: csr_array
    drop: float  # smaller entries are not needed
    repaired: bool


class _Check(NamedTuple):
    """A piece whose middle bin is held to the coherence."""

    start: int
    stop: int
    repaired: bool


class Checked(NamedTuple):
    passes: bool
    error: float
    repair: float


LaterCheck = Callable[[], Checked]


class KnotFinder:
    def __init__(self, coherence: OrderedCoherence, frequency_step: float, tolerance: float, tile: int) -> None:
        self.coherence = coherence
        self.frequency_step = frequency_step
        self.tolerance = tolerance
        self.tile = tile
        self.roots = Roots(coherence, tolerance)
        self.strictness = min(tolerance / _USUAL_TOLERANCE, 10.0)
        self.panel_width = _PANEL_WIDTH * self.strictness ** (1 / 6)
        self.error = self.repair = 0.0
        self._drop = tolerance / 4
        self._last: dict[float, _Anchor] = {}  # where one panel ends, the next starts

    def pieces(self, bins: int) -> Iterator[Piece]:
        if self.coherence.size == 1:
            yield from self.constant(range(bins))
            return
        first = bins if self.tolerance < LEAST_INTERPOLATED else min(bins, ANCHORS)
        panels = int(np.ceil(np.log(bins / first) / self.panel_width)) if first < bins else 0
        for low, high in pairwise([0, first, *self._panel_edges(first, bins, panels)[1:]]):
            yield from self._panel(low, high)

    def _panel(self, low: int, high: int) -> Iterator[Piece]:
        if low == 0 or high - low <= ANCHORS:
            for bin_ in range(low, high):
                yield from self.constant(range(bin_, bin_ + 1))
        elif pieces := self.interpolated(low, high):
            yield from pieces
        else:
            for halves in pairwise(self._panel_edges(low, high, 2)):
                yield from self._panel(*halves)

    def constant(self, bins: range) -> Iterator[Piece]:
        anchor = self._anchor(bins.start)
        stack = Stack([thinned(anchor.factor, anchor.drop)], self.coherence)
        yield stack.piece(bins, np.ones((2, 1)), 0.0)

    def interpolated(self, low: int, high: int, put_off: dict[int, LaterCheck] | None = None) -> list[Piece]:
        """No pieces, if the panel is too wide.

        Near a repair every piece must be checked, which is dear. Those checks go into `put_off`, if it is given, by the
        start of their piece.
        """
        logs = np.log(low) + np.log(high / low) * (_PLACES + 1) / 2
        anchors = [self._anchor(at) for at in (low, *np.exp(logs[1:-1]), high)]
        stack = Stack([thinned(anchor.factor, anchor.drop / 4) for anchor in anchors], self.coherence)

        def recipe(start: int, stop: int) -> tuple[Array, float]:
            """The anchors' weights at the two ends of a piece, and what it may drop."""
            ends = np.log([start, stop if stop > start + 1 else start])
            weights = np.vander(np.interp(ends, logs, _PLACES), ANCHORS) @ _TO_POLYNOMIAL
            return weights, float(np.interp(ends, logs, [anchor.drop for anchor in anchors]).min())

        def at_middle(start: int, stop: int) -> tuple[int, csr_array]:
            bin_ = (start + stop) // 2
            return bin_, stack.factor(*recipe(start, stop), (bin_ - start) / (stop - start))

        def check_later(start: int, stop: int) -> Checked:
            bin_, factor = at_middle(start, stop)
            root = self.roots(bin_ * self.frequency_step)
            error = self.roots.miss(factor, root.target)
            return Checked(passes=error <= _CHECK_SHARE * self.tolerance, error=error, repair=root.change)

        narrowing = [0.7, 0.2] if self.coherence.oscillates else [1, 0.7]
        for width in _PIECE_WIDTH * self.strictness**0.5 * np.array(narrowing):
            edges = self._piece_edges(low, high, width)
            worst = 0.0
            later = {}
            for start, stop, repaired in _to_check(edges, logs, anchors):
                if repaired and put_off is not None:
                    later[start] = cache(partial(check_later, start, stop))
                    continue
                bin_, factor = at_middle(start, stop)
                target = self._root(bin_).target if repaired else self.roots.model(bin_ * self.frequency_step)
                worst = max(self.roots.miss(factor, target), worst)
                if not worst <= _CHECK_SHARE * self.tolerance:
                    break
            else:
                self.error = max(self.error, worst)
                if put_off is not None:
                    put_off.update(later)
                return [stack.piece(range(start, stop), *recipe(start, stop)) for start, stop in pairwise(edges)]
        return []

    def _panel_edges(self, low: int, high: int, count: int) -> list[int]:
        inner = np.rint(np.geomspace(low, high, count + 1)[1:-1]).astype(int).tolist()
        return sorted({low, high, *(edge - edge % self.tile if edge - low > 2 * self.tile else edge for edge in inner)})

    def _piece_edges(self, low: int, high: int, width: float) -> list[int]:
        """Kernels are fastest where a tile of bins shares its knots."""
        edges = [low]
        while edges[-1] < high:
            step = max(1, int(width * edges[-1]))
            edge = edges[-1] + step
            edges.append(min(high, edge - edge % self.tile if step >= 2 * self.tile else edge))
        return edges

    def _root(self, bin_: float) -> Root:
        root = self.roots(bin_ * self.frequency_step)
        self.repair = max(self.repair, root.change)
        return root

    def _anchor(self, bin_: float) -> _Anchor:
        if bin_ not in self._last:
            before = self._drop
            drop, error = self._find_drop(root := self._root(bin_))
            if self.roots.is_banded and not error <= _THINNING_SHARE * self.tolerance:
                self._drop = before
                drop, error = self._find_drop(root := self.roots.exact(bin_ * self.frequency_step))
            self.error = max(self.error, error)
            self.repair = max(self.repair, root.change)
            self._last = {bin_: _Anchor(factor=root.factor, drop=drop, repaired=root.change > 0)}
        return self._last[bin_]

    def _find_drop(self, root: Root) -> tuple[float, float]:
        """Starts from what the last anchor allowed. Returns the error too."""
        allowed = _THINNING_SHARE * self.tolerance
        while True:
            tried = self._drop
            error = self.roots.miss(thinned(root.factor, self._drop), root.target)
            self._drop = min(tried * min(1.5, max(0.3, 0.85 * allowed / (error + 1e-300))), allowed)
            if error <= allowed or tried <= self.roots.floor:
                return tried, error


def _to_check(edges: list[int], logs: Array, anchors: list[_Anchor]) -> Iterator[_Check]:
    """Between each two anchors, the piece that is likely the worst: a wide one, and far from both.

    A repaired factor has kinks, so there it is every piece.
    """
    starts = np.array(edges[:-1], float)
    stops = np.array(edges[1:], float)
    middles = np.log((starts + stops) // 2)
    for (low, high), ends in zip(pairwise(logs), pairwise(anchors), strict=True):
        inside = np.flatnonzero((low <= middles) & (middles < high))
        repaired = any(end.repaired for end in ends)
        if len(inside) and not repaired:
            widths = (stops - starts)[inside] ** 2 // 4 / starts[inside] ** 2
            away = np.sin(np.pi * (middles[inside] - low) / (high - low))
            inside = inside[[np.argmax((widths + 1e-12) * (4 + away))]]
        yield from (_Check(start=edges[piece], stop=edges[piece + 1], repaired=repaired) for piece in inside)
