"""Warnings about a case's settings, whatever the wind."""

from collections.abc import Iterator
from contextlib import contextmanager

from gustgpu.analysis.checks.conventions import convention_warnings
from gustgpu.analysis.checks.slips import deck_slips
from gustgpu.case.builders.gust_loads import admittance_keys
from gustgpu.case.case import Case
from gustgpu.case.checks.structure import unlikely
from gustgpu.case.checks.wind import unlikely_gusts
from gustgpu.errors import InputError, listing, warn

_WHOLE_SPAN = ("mugridge", "zhao", "force", "blwtl")


def setting_warnings(case: Case, loads: str, *, draws_wind: bool = True) -> list[str]:
    """`loads` may also be "spectral"."""
    found = _unused_settings(case, loads) + bridge_warnings(case, loads)
    if draws_wind:
        found += [*_counted_twice(case), *unlikely_gusts(case, case.scenarios)]
    return found


def bridge_warnings(case: Case, loads: str) -> list[str]:
    """Those that hold in smooth wind too."""
    uses_derivatives = loads != "quasi_steady"
    return [*convention_warnings(case), *unlikely(case), *deck_slips(case, uses_derivatives=uses_derivatives)]


@contextmanager
def explained_by_slips(case: Case, loads: str) -> Iterator[None]:
    """A bridge that is refused as unstable often has a slip in its case, so the warnings must not be lost."""
    try:
        yield
    except InputError:
        if case.has_bridge:
            warn(bridge_warnings(case, loads))
        raise


def _unused_settings(case: Case, loads: str) -> list[str]:
    analysis, unused = case.settings.analysis, []
    honoured = {
        "quasi_steady": (),
        "unsteady": ("derivatives", "admittance"),
        "mode_by_mode": ("derivatives",),
        "corrected_quasi_steady": ("derivatives",),
    }
    for section, _ in case.bridge.sections if loads in honoured else ():
        given = {
            "derivatives": section.derivatives,
            "admittance": section.admittance,
            "force_coherence": case.settings.sections[section.name].force_coherence,
        }
        unused += [
            f"sections.{section.name}.{key}" for key, value in given.items() if value and key not in honoured[loads]
        ]
    if loads == "linear":
        unused += ["analysis.lead_in"] * (not analysis.is_default("lead_in"))
        unused += ['analysis.synthesis = "ergodic", which becomes "random_phase"'] * (analysis.synthesis == "ergodic")
    unused += ["analysis.reduced_velocity"] * bool(
        analysis.reduced_velocity and loads not in ("corrected_quasi_steady", "spectral")
    )
    if not unused:
        return []
    return [f'analysis.loads = "{loads}" does not use {listing(unused, 20)}. Remove that, or choose other loads.']


def _counted_twice(case: Case) -> Iterator[str]:
    for name, keys in case.settings.sections.items():
        if keys.force_coherence and any(model.model in _WHOLE_SPAN for *_, model in admittance_keys(keys)):
            yield (
                f"sections.{name}: its admittance is three-dimensional, or was fitted to the force on a length of "
                "deck, so it may hold the same spanwise effect as force_coherence. Pair that with a cross-section's "
                "admittance."
            )
