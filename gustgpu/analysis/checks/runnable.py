"""Refuses a scenario that its load model cannot run."""

from gustgpu.analysis.checks.settings import explained_by_slips
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.analysis.stability import require_stable
from gustgpu.case.builders.scenarios import Scenario
from gustgpu.case.case import Case


def model_for_run(case: Case, scenario: Scenario) -> AeroelasticModel:
    """Stepped loads may follow an unstable bridge as its motion grows. Linear loads cannot."""
    with explained_by_slips(case, case.settings.analysis.load_model):
        model = AeroelasticModel(case, scenario)
        if model.load_model.is_linear:
            require_stable(model)
    return model
