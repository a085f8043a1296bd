"""Revisions of the method. A store names the one that wrote it, and is replayed and extended by that one."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Method:
    """Each flag changes a realization's numbers. docs/store.md describes them."""

    revision: int
    lead_in_outlasts_ringing: bool
    slopes_have_a_range: bool
    interpolates_crests: bool
    lags_within_strips: bool
    force_coherence_follows_strip: bool
    bounds_coherence_in_calm: bool
    unsteady_loads_follow_gusts: bool
    shares_factors: bool
    tabulates_laws: bool


FIRST = Method(
    revision=1,
    lead_in_outlasts_ringing=False,
    slopes_have_a_range=False,
    interpolates_crests=False,
    lags_within_strips=False,
    force_coherence_follows_strip=False,
    bounds_coherence_in_calm=False,
    unsteady_loads_follow_gusts=False,
    shares_factors=False,
    tabulates_laws=False,
)
SECOND = Method(
    revision=2,
    lead_in_outlasts_ringing=True,
    slopes_have_a_range=True,
    interpolates_crests=True,
    lags_within_strips=True,
    force_coherence_follows_strip=True,
    bounds_coherence_in_calm=True,
    unsteady_loads_follow_gusts=True,
    shares_factors=False,
    tabulates_laws=False,
)
CURRENT = replace(SECOND, revision=3, shares_factors=True, tabulates_laws=True)
METHODS = {method.revision: method for method in (FIRST, SECOND, CURRENT)}
