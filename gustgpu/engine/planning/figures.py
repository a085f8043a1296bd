"""What a store keeps of a scenario's plan."""

from dataclasses import dataclass

from gustgpu.common.arrays import Array


@dataclass(frozen=True, kw_only=True)
class PlanFigures:
    """Each is an array of the store, and is NaN there until its scenario is planned."""

    static: Array  # (channel,)
    lead_in: float  # s
    coherence_error: float  # these two stay NaN in supplied wind
    coherence_repair: float
