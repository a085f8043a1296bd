"""A warning that the time step leaves out gusts which an acceleration would follow."""

from collections.abc import Iterator

import numpy as np

from gustgpu.analysis.model.aeroelastic import AeroelasticModel

_MOST_LOSS = 0.04  # of the variance
_SLOWEST_DECAY = 5 / 3  # of a force spectrum: Kolmogorov's, with no admittance or strip average
_FASTEST_DECAY = 20.0


def accelerations_above_the_band(model: AeroelasticModel) -> Iterator[str]:
    """Far above its frequency, a mode of unit mass accelerates as its load. No load above 1/(2·dt) is simulated."""
    channels = [channel for channel in model.case.bridge.channels if channel.order == 2]
    if not channels or not model.forces.turbulence:
        return
    dt = model.analysis.dt
    nyquist = 0.5 / dt
    variance = model.modal_variance
    shapes = np.array([channel.shape for channel in channels]) * (variance.frequency < nyquist)
    low, high = model.forces.rough_knots(nyquist, 2 * nyquist)[-2:]
    at_low, at_high = (
        np.einsum("cm,cm->c", shapes @ model.forces(frequency, rough=True).real, shapes).clip(1e-300)
        for frequency in (low, high)
    )
    decay = np.clip(np.log(at_low / at_high) / np.log(high / low), _SLOWEST_DECAY, _FASTEST_DECAY)
    lost = at_low * (low / nyquist) ** decay * nyquist / (decay - 1)
    total = lost + shapes**2 @ (variance.background + variance.resonant)[2]
    share = np.where(total > max(1e-12 * total.max(), 1e-200), lost / total, 0.0)
    worst = int(share.argmax())
    if share[worst] > _MOST_LOSS:
        enough = 0.8 * dt * (_MOST_LOSS / share[worst]) ** (1 / (decay[worst] - 1))
        yield (
            f"analysis.dt = {dt:g} s leaves out the gusts above {nyquist:.3g} Hz, which hold about "
            f"{100 * share[worst]:.0f} % of the variance of {channels[worst].name}. Its peaks will be too low. "
            f"Use dt = {enough:.2g} or less, or loads with an admittance, which filters such gusts."
        )
