"""Checks the lagged wind that a stepped run synthesises against the exact one, at the resonances that matter."""

from collections.abc import Iterator

import numpy as np

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.analysis.model.force_spectrum import ForceSpectrum
from gustgpu.wind.in_phase import in_phase

_MOST_ERROR = 0.04  # of a channel's variance
_LEAST_SHARE = 0.1  # of the same, in one resonance
_MOST_MODES = 6  # each costs two sums over all pairs of strips


def long_lagged_strips(model: AeroelasticModel) -> Iterator[str]:
    exact = model.forces
    channels = model.case.bridge.channels
    if not channels or not any(component.coherence.is_complex for component in exact.turbulence):
        return
    variance = model.modal_variance
    squares = np.array([channel.shape for channel in channels]) ** 2
    orders = [channel.order for channel in channels]
    totals = (squares * (variance.background + variance.resonant)[orders]).sum(axis=1, keepdims=True)
    shares = squares * variance.resonant[orders] / np.maximum(totals, 1e-200)  # (channel, mode)

    # The error grows with the frequency, so the highest modes come first.
    modes = [mode for mode in np.argsort(-variance.frequency) if shares[:, mode].max() > _LEAST_SHARE]
    synthesised = ForceSpectrum(model.system, in_phase(exact.turbulence))
    for mode in modes[:_MOST_MODES]:
        frequency = variance.frequency[mode]
        wanted = exact(frequency, rough=True)[mode, mode].real
        if wanted <= 1e-200:
            continue
        error = synthesised(frequency, rough=True)[mode, mode].real / wanted - 1
        if abs(error) * shares[:, mode].max() > _MOST_ERROR:
            yield (
                f"the strips are too long for wind.phase_lag in a stepped run: the load spectrum of mode "
                f"{model.strips.modes.ids[mode]} is {100 * abs(error):.0f} % too {'high' if error > 0 else 'low'} "
                f"at its resonance, which counts in {channels[shares[:, mode].argmax()].name}. Use more nodes, or "
                'loads = "linear".'
            )
            return
