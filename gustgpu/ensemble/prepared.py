"""Keeps one case's models and plans from one run to the next, as far as the memory allows."""

from gustgpu.analysis.checks.runnable import model_for_run
from gustgpu.analysis.model.aeroelastic import AeroelasticModel
from gustgpu.case.builders.scenarios import Scenario
from gustgpu.case.case import Case
from gustgpu.engine.planning.scenario import make_plan
from gustgpu.engine.planning.workload import Workload
from gustgpu.engine.plans import Plan


class Prepared:
    def __init__(self, most_bytes: float) -> None:
        self._room = most_bytes
        self._models: dict[Scenario, AeroelasticModel] = {}
        self._plans: dict[Scenario, Plan] = {}

    def model(self, case: Case, scenario: Scenario) -> AeroelasticModel:
        return self._models.get(scenario) or model_for_run(case, scenario)

    def plan(self, model: AeroelasticModel) -> Plan:
        if model.scenario in self._plans:
            return self._plans[model.scenario]
        plan = make_plan(model, model.case.history_channels)
        size = Workload.of(model, kept=0).plan_bytes
        if size < self._room:
            self._room -= size
            self._models[model.scenario] = model
            self._plans[model.scenario] = plan
        return plan
