"""Refuses a scenario that its load model cannot run."""

from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.analysis.stability import require_stable
from gustgpu.case.builders.scenarios import Scenario
from gustgpu.case.case import Case


def runnable_model(case: Case, scenario: Scenario) -> AeroelasticModel:
    """Stepped loads may follow an unstable bridge as its motion grows. Linear loads cannot."""
    model = AeroelasticModel(case, scenario)
    if model.load_model.is_linear:
        require_stable(model)
    return model
