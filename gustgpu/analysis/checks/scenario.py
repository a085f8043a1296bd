"""Warnings that a survey gives grounds for, each with its figure."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gustgpu.analysis.checks.angles import derivatives_of_another_angle, expected_outside, static_outside, went_outside
from gustgpu.analysis.checks.band import accelerations_above_the_band
from gustgpu.analysis.checks.fit import poor_fit
from gustgpu.analysis.checks.phase_lag import long_lagged_strips
from gustgpu.analysis.checks.settings import setting_cautions
from gustgpu.analysis.model.aeroelastic import Survey
from gustgpu.analysis.model.poles import NEUTRAL
from gustgpu.common.arrays import Array
from gustgpu.wind.turbulence import Turbulence

_SAMPLES_A_CYCLE = 8
_MATTERS = 0.01  # of a channel's variance
_MOST_DAMPING_A_STEP = 0.3
_MOST_LAST_QUARTER, _TYPICAL_PEAK = 0.02, 3.5
_MOST_LOSS = 0.02
_MOST_REPAIR = 0.01


def cautions(survey: Survey) -> list[str]:
    if survey.loads == "linear":
        found = [*_coarse_step(survey), *static_outside(survey.exposure, survey.equilibrium.angle)]
    else:
        found = [*_stepping_cautions(survey), *long_lagged_strips(survey)]
    return in_scenario(
        survey.scenario.label,
        [
            *found,
            *accelerations_above_the_band(survey),
            *_too_few_modes(survey),
            *repair_cautions(survey.repairs),
            *_force_repairs(survey),
            *wind_cautions(survey.forces.turbulence, survey.analysis.dt),
        ],
    )


def supplied_cautions(survey: Survey) -> list[str]:
    """Those that do not rest on the details of the case's wind, which supplied wind replaces."""
    return in_scenario(survey.scenario.label, [*_stepping_cautions(survey), *_too_few_modes(survey)])


def _stepping_cautions(survey: Survey) -> Iterator[str]:
    for check in (_instability, _coarse_step, _stiff_damping, _short_lead_in, _start_up_ringing, poor_fit):
        yield from check(survey)
    yield from expected_outside(survey.exposure, survey.equilibrium.angle)
    yield from derivatives_of_another_angle(survey.exposure, survey.equilibrium.angle)


def run_cautions(surveys: Sequence[Survey]) -> list[str]:
    found = setting_cautions(surveys[0].case, surveys[0].loads)
    for survey in surveys:
        found += cautions(survey) + in_scenario(survey.scenario.label, [*_short_period(survey), *_ergodic_step(survey)])
    return found


def in_scenario(label: str, messages: list[str]) -> list[str]:
    return [f"scenario '{label}': {message}" for message in messages]


def describe_pole(survey: Survey, pole: int) -> str:
    poles = survey.poles
    mode = survey.exposure.modes.ids[poles.chief_mode[pole]]
    return f"mode {mode} has a damping ratio of {100 * poles.damping[pole]:.2f} % at {poles.frequency[pole]:.4f} Hz"


def repair_cautions(repairs: Mapping[str, float]) -> list[str]:
    return [
        f"wind.{name}.coherence is not a possible coherence at these points, and its repair changes it by up to "
        f"{change:.3f}. Check the decay and the profile near the ground."
        for name, change in repairs.items()
        if change > _MOST_REPAIR
    ]


def _force_repairs(survey: Survey) -> Iterator[str]:
    for key, change in survey.forces.force_repairs.items():
        if change > _MOST_REPAIR:
            yield (
                f"{key} is not a possible coherence at these points, and its repair changes it by up to {change:.3f}. "
                "Check the section's width, depth and length scale against the range of that model."
            )


def wind_cautions(turbulence: Sequence[Turbulence], dt: float) -> list[str]:
    bands = [band for part in turbulence if part.link and (band := part.link.impossible_band(0.5 / dt))]
    return [
        f"wind.uw implies a coherence above 1 from {low:.3g} to {high:.3g} Hz. It is limited to 1 there."
        for low, high in bands
    ]


def ergodic_cautions(turbulence: Sequence[Turbulence], period: float, narrowest: float = np.inf) -> list[str]:
    """`narrowest` is the half-width of the sharpest resonance, in Hz."""
    step = sum(len(part.sigma) for part in turbulence) / period
    widths = {
        "the spectrum": min((0.05 / part.time_scale.max() for part in turbulence), default=np.inf),
        "a resonance": narrowest,
    }
    return [
        f"ergodic synthesis gives each column of the factor a frequency step of {step:.3g} Hz, which is too coarse for "
        f'{what}: that needs {width:.2g} Hz. Lengthen the record, or use synthesis = "gaussian".'
        for what, width in widths.items()
        if step > width
    ]


def _ergodic_step(survey: Survey) -> list[str]:
    analysis = survey.analysis
    if analysis.synthesis != "ergodic" or survey.loads == "linear":
        return []
    period = (survey.lead_in_steps + analysis.steps) * analysis.dt + survey.forces.memory
    return ergodic_cautions(survey.forces.turbulence, period, 1 / (2 * np.pi * survey.time_constant))


def excess_cautions(survey: Survey, excess: Array) -> list[str]:
    return in_scenario(survey.scenario.label, list(went_outside(survey.exposure, excess)))


def _instability(survey: Survey) -> Iterator[str]:
    worst = int(survey.poles.damping.argmin())
    if survey.poles.damping[worst] < -NEUTRAL:
        yield (
            f"the bridge is unstable at {survey.scenario.speed:g} m/s: {describe_pole(survey, worst)}. Its motion "
            "grows, so the peaks depend on the length of the record. Check the section's lever and slopes."
        )


def _coarse_step(survey: Survey) -> Iterator[str]:
    variance, dt, channels = survey.modal_variance, survey.analysis.dt, survey.case.bridge.channels
    if not channels:
        return
    share = variance.resonant_shares(channels)
    coarse = (share.max(axis=0) > _MATTERS) & (variance.frequency * dt > 1 / _SAMPLES_A_CYCLE)
    if coarse.any():
        mode = int((variance.frequency * coarse).argmax())
        frequency, channel = variance.frequency[mode], int(share[:, mode].argmax())
        yield (
            f"analysis.dt = {dt:g} s is too coarse: mode {survey.exposure.modes.ids[mode]} ({frequency:.3g} Hz) has "
            f"{1 / (frequency * dt):.1f} samples a cycle, and about {100 * share[channel, mode]:.0f} % of the variance "
            f"of {channels[channel].name}. Use dt = {0.95 / (_SAMPLES_A_CYCLE * frequency):.2g} or less."
        )


def _too_few_modes(survey: Survey) -> Iterator[str]:
    """Forces converge more slowly in the modes than displacements do."""
    channels, frequency = [c for c in survey.case.bridge.channels if not c.node], survey.exposure.modes.frequency
    if not channels or len(frequency) < 4:
        return
    lower = np.argsort(np.argsort(frequency)) < len(frequency) - len(frequency) // 4
    shapes, orders = np.array([c.shape for c in channels]), np.array([c.order for c in channels])
    static = shapes * survey.equilibrium.modal * (orders == 0)[:, None]
    variance = shapes**2 * (survey.modal_variance.background + survey.modal_variance.resonant)[orders]
    sigma = np.sqrt(variance.sum(axis=1))
    change = np.abs(static @ ~lower) + _TYPICAL_PEAK * (sigma - np.sqrt(variance @ lower))
    share = change / np.maximum(np.abs(static.sum(axis=1)) + _TYPICAL_PEAK * sigma, 1e-200)
    if share.max() > _MOST_LAST_QUARTER:
        yield (
            f"the last quarter of the modes changes the peak of {channels[share.argmax()].name} by about "
            f"{100 * share.max():.0f} %, so it may not have converged. Add higher modes."
        )


def _stiff_damping(survey: Survey) -> Iterator[str]:
    """The wind's damping is stepped explicitly, so it must be slow beside the step."""
    modes, dt = survey.exposure.modes, survey.analysis.dt
    rate = np.abs(survey.system.own_terms(modes.omega)[1] - modes.viscosity)
    if rate.max() * dt > _MOST_DAMPING_A_STEP:
        yield (
            f"analysis.dt = {dt:g} s is too coarse for the aerodynamic damping of mode {modes.ids[rate.argmax()]}, "
            f"which acts in {1 / rate.max():.2g} s. Use dt = {0.95 * _MOST_DAMPING_A_STEP / rate.max():.2g} or less."
        )


def _short_lead_in(survey: Survey) -> Iterator[str]:
    lead_in = survey.lead_in_steps * survey.analysis.dt
    if survey.slowest_pole is not None and survey.loss(lead_in) > _MOST_LOSS:
        yield (
            f"analysis.lead_in of {lead_in:g} s is too short: {describe_pole(survey, survey.slowest_pole)}, and lacks "
            f"{100 * survey.loss(lead_in):.1f} % of its variance. "
            f"Use lead_in = {np.ceil(survey.enough_lead_in):g} or more."
        )


def _start_up_ringing(survey: Survey) -> Iterator[str]:
    channels = survey.case.bridge.channels
    lead_in = survey.lead_in_steps * survey.analysis.dt
    worst = survey.ringing.in_channels(channels, lead_in)
    if worst is not None:
        yield (
            f"analysis.lead_in of {lead_in:g} s is too short: the gust at the start sets the bridge ringing, which "
            f"still adds about {100 * worst.share:.0f} % to the variance of {worst.channel} when the window opens. "
            f"Its peaks will be too high. Use lead_in = {np.ceil(survey.enough_lead_in):g} or more."
        )


def _short_period(survey: Survey) -> Iterator[str]:
    if survey.loads == "linear" and survey.slowest_pole is not None and survey.period_is_short:
        yield (
            f"{describe_pole(survey, survey.slowest_pole)}, and rings for {survey.time_constant:.3g} s: longer than "
            "memory lets the synthesis resolve. Its variance is kept, and its frequency is rounded to a bin. Check "
            "its damping."
        )
