"""One factor of a coherence for all wind speeds.

A coherence depends on the frequency f and the speed U through f/U alone. So it is factored at a reference speed, on
panels whose places are fixed. A scenario takes the panels that it needs, and its factor is the same whichever other
scenarios there are.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gustgpu.common.arrays import Array
from gustgpu.wind.coherence.matrix import OrderedCoherence
from gustgpu.wind.coherence.repair import repair
from gustgpu.wind.factor.knots import ANCHORS, KnotFinder, LaterCheck
from gustgpu.wind.factor.sparse import SparseFactor, from_pieces
from gustgpu.wind.factor.stack import Piece

REFERENCE_SPEED = 32.0  # m/s
_NARROWING = 0.9  # a panel of the full width too often has to be halved
_PLACES_AN_E_FOLD = 2**24  # frequencies that differ by rounding have one place
_MOST_KEPT_BYTES = 40e6
_UNIT = 2.0**-32  # Hz at the reference speed: the knots lie on whole multiples of it


@dataclass(frozen=True, kw_only=True)
class _Panel:
    pieces: list[Piece]  # none if the panel is too wide to interpolate
    error: float
    repair: float
    put_off: dict[int, LaterCheck]  # by the start of their piece

    def checked_at(self, places: Array) -> "_Panel | None":
        """With the checks that these places need, or None if it will not do for them."""
        if not self.pieces:
            return None
        starts = np.array([piece.bins.start for piece in self.pieces])
        panel = self
        for start in np.unique(starts[np.searchsorted(starts, places, side="right") - 1]).tolist():
            if start in self.put_off:
                checked = self.put_off[start]()
                if not checked.passes:
                    return None
                panel = replace(panel, error=max(panel.error, checked.error), repair=max(panel.repair, checked.repair))
        return panel


class SharedCoherence:
    """A coherence at the reference speed, with what has been found of it so far."""

    def __init__(self, coherence: OrderedCoherence, tolerance: float, lock: "threading.Lock | None" = None) -> None:
        """Those that are built on the same `coherence` need the same `lock`."""
        self.coherence = coherence
        self.tolerance = tolerance
        self._panels: dict[tuple[int, int], _Panel] = {}
        self._matrices: dict[int, tuple[Array, float]] = {}
        self._lock = lock or threading.Lock()

    def factor(self, frequency_step: float, bins: int, *, speed: float) -> SparseFactor:
        """As `sparse_factor` gives it for the same coherence at `speed`."""
        places = np.arange(bins) * (frequency_step * REFERENCE_SPEED / speed / _UNIT)
        width = _NARROWING * self._finder().panel_width
        steps = np.arange(np.log(places[1]) // width - 1, np.log(places[-1]) // width + 3)
        edges = np.rint(np.exp(width * steps)).astype(np.int64).tolist()
        with self._lock:
            panels = [self._panel(0, 1)]
            for low, high in pairwise(edges):
                panels += self._covering(low, high, places)

        pieces = [piece for panel in panels for piece in panel.pieces]
        starts = np.array([piece.bins.start for piece in pieces])
        used, interval = np.unique(np.searchsorted(starts, places, side="right") - 1, return_inverse=True)
        widths = np.array([len(pieces[number].bins) for number in used])
        return from_pieces(
            [pieces[number] for number in used],
            interval=interval,
            weight=(places - starts[used][interval]) / widths[interval],
            error=max(panel.error for panel in panels),
            repair=max(panel.repair for panel in panels),
        )

    def between_loads(self, frequency: float, loads: Array, *, speed: float, rough: bool) -> tuple[Array, float]:
        """As `Roots.between_loads`. The matrices are kept for other speeds, so ask at the same places in f/U."""
        place = round(_PLACES_AN_E_FOLD * np.log(max(frequency * REFERENCE_SPEED / speed, _UNIT)))
        with self._lock:
            matrix, change = self._matrices.get(place) or self._repaired(np.exp(place / _PLACES_AN_E_FOLD))
            if len(self._matrices) * matrix.nbytes < _MOST_KEPT_BYTES:
                self._matrices[place] = (matrix, change)
        size = np.abs(loads).max(axis=0) + np.finfo(float).tiny  # so that float32 holds any mode
        unit = self.coherence.merge(loads) / size
        if rough:
            unit = unit.astype(np.complex64 if np.iscomplexobj(loads) else np.float32)
        return unit.T @ (matrix @ unit.conj()) * np.outer(size, size), change

    def _repaired(self, frequency: float) -> tuple[Array, float]:
        self.coherence.repair = 0.0
        matrix, _, change = repair(self.coherence.matrix(frequency))
        return matrix.astype(self.coherence.number_type(np.float32)), max(change, self.coherence.repair)

    def _covering(self, low: int, high: int, places: Array) -> Iterator[_Panel]:
        """The panels of those `places` that lie from `low` to before `high`."""
        inside = places[slice(*np.searchsorted(places, [low, high]))]
        if len(inside) > 1 and (panel := self._panel(low, high).checked_at(inside)):
            yield panel
        elif len(inside) <= ANCHORS:
            yield from (self._find(int(place), int(place) + 1) for place in inside)
        else:
            middle = round((low * high) ** 0.5)
            yield from self._covering(low, middle, places)
            yield from self._covering(middle, high, places)

    def _panel(self, low: int, high: int) -> _Panel:
        if (low, high) not in self._panels:
            self._panels[low, high] = self._find(low, high)
        return self._panels[low, high]

    def _find(self, low: int, high: int) -> _Panel:
        """With nothing carried over from another panel."""
        finder = self._finder()
        self.coherence.repair = 0.0
        put_off: dict[int, LaterCheck] = {}
        if high == low + 1:
            pieces = list(finder.constant(range(low, high)))
        else:
            pieces = finder.interpolated(low, high, put_off)
        change = max(finder.repair, self.coherence.repair)
        return _Panel(pieces=pieces, error=finder.error, repair=change, put_off=put_off)

    def _finder(self) -> KnotFinder:
        return KnotFinder(self.coherence, _UNIT, self.tolerance, tile=1)


def rough_frequencies(low: float, high: float, *, speed: float) -> Array:
    """A few that span the range, in Hz, and are the same in f/U at every speed."""
    scale = speed / REFERENCE_SPEED
    return scale * np.exp(np.arange(np.floor(np.log(low / scale)), np.floor(np.log(high / scale)) + 2))
