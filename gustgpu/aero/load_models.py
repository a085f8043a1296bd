"""The load models that `analysis.loads` names, and what each takes from a section. See docs/loads.md."""

from dataclasses import dataclass
from enum import Enum, auto


class SelfExcitedForce(Enum):
    """How a load model finds the force that a section's own motion causes."""

    QUASI_STEADY = auto()  # from the static coefficients; flutter derivatives are not used
    BY_FREQUENCY = auto()  # from the derivatives at each frequency, which only a linear analysis can do
    BY_STRIP = auto()  # from rational functions, with lag states on every strip (Roger 1977)
    BY_MODE = auto()  # from the same functions, at each mode's measured frequency (West Wind Laboratory)
    CORRECTED = auto()  # quasi-steady, with slopes and levers that match the derivatives at one speed (Diana 1993)


@dataclass(frozen=True, kw_only=True)
class LoadModel:
    """The rest of the program asks a model what it does, and never what it is called."""

    name: str
    self_excited: SelfExcitedForce
    uses_admittance: bool

    def __post_init__(self) -> None:
        if self.uses_admittance and self.corrects_slopes:
            raise ValueError(f"{self.name}: the planning cannot yet filter the gusts of corrected sections")

    @property
    def is_linear(self) -> bool:
        """Whether the response is synthesised from its spectrum, with no wind field and no time steps."""
        return self.self_excited is SelfExcitedForce.BY_FREQUENCY

    @property
    def uses_derivatives(self) -> bool:
        return self.self_excited is not SelfExcitedForce.QUASI_STEADY

    @property
    def uses_force_coherence(self) -> bool:
        """Each force would need a wind field of its own, so stepped loads cannot."""
        return self.is_linear

    @property
    def fits_derivatives(self) -> bool:
        """Whether the derivatives are replaced by rational functions."""
        return self.self_excited in (SelfExcitedForce.BY_STRIP, SelfExcitedForce.BY_MODE)

    @property
    def is_mode_by_mode(self) -> bool:
        return self.self_excited is SelfExcitedForce.BY_MODE

    @property
    def corrects_slopes(self) -> bool:
        """Such a model needs `analysis.reduced_velocity`."""
        return self.self_excited is SelfExcitedForce.CORRECTED


QUASI_STEADY = LoadModel(name="quasi_steady", self_excited=SelfExcitedForce.QUASI_STEADY, uses_admittance=False)
LINEAR = LoadModel(name="linear", self_excited=SelfExcitedForce.BY_FREQUENCY, uses_admittance=True)
UNSTEADY = LoadModel(name="unsteady", self_excited=SelfExcitedForce.BY_STRIP, uses_admittance=True)
CORRECTED = LoadModel(name="corrected_quasi_steady", self_excited=SelfExcitedForce.CORRECTED, uses_admittance=False)
MODE_BY_MODE = LoadModel(name="mode_by_mode", self_excited=SelfExcitedForce.BY_MODE, uses_admittance=False)

LOAD_MODELS = {model.name: model for model in (QUASI_STEADY, LINEAR, UNSTEADY, CORRECTED, MODE_BY_MODE)}
