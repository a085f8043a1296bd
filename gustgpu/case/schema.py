"""The keys of a case file. docs/case.md describes each."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StrictInt,
    StrictStr,
    Tag,
    field_validator,
    model_validator,
)

MOST_STEPS = 20_000_000
MOST_REALIZATIONS = 1_000_000_000

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Speed = Annotated[float, Field(gt=0, le=1000)]
Dof = Literal["ux", "uy", "uz", "rx", "ry", "rz"]
Quantity = Literal["displacement", "velocity", "acceleration"]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def is_default(self, key: str) -> bool:
        return getattr(self, key) == type(self).model_fields[key].default


def _name_as_table(value: Any) -> Any:
    return {"model": value} if isinstance(value, str) else value


def _form(value: Any) -> str:
    """Chooses a union's member by the form of the value, so that an error speaks of that one alone."""
    return "<table>" if isinstance(value, dict | Keys) else "<list>" if isinstance(value, list) else "<value>"


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Named = BeforeValidator(_name_as_table)
Listed = BeforeValidator(_listed)
AsValue, AsList, AsTable = Tag("<value>"), Tag("<list>"), Tag("<table>")
ByForm = Discriminator(_form, custom_error_type="form", custom_error_message="this form of value does not fit here")
Filled = Field(min_length=1)


class UniformProfile(Keys):
    model: Literal["uniform"] = "uniform"


class LogProfile(Keys):
    model: Literal["log"]
    z0: Positive


class PowerProfile(Keys):
    model: Literal["power"]
    exponent: Annotated[float, Field(ge=0, le=1)]


class VonKarman(Keys):
    model: Literal["von_karman"] = "von_karman"


class DavenportCoherence(Keys):
    model: Literal["davenport"]
    decay: Annotated[list[NotNegative], Field(min_length=3, max_length=3)]


class Component(Keys):
    spectrum: Annotated[VonKarman, Named] = VonKarman()
    intensity: NotNegative
    length_scale: Positive
    coherence: Annotated[DavenportCoherence, Named] | None = None

    @field_validator("intensity")
    @classmethod
    def _is_a_ratio(cls, value: float) -> float:
        if value > 1:
            raise ValueError(f"{value:g} is more than the mean speed. Give a ratio: {value / 100:g} for {value:g} %")
        return value


class Wind(Keys):
    speed: Annotated[
        Annotated[Speed, AsValue]
        | Annotated[list[Speed], Filled, AsList]
        | Annotated[dict[str, Speed], Filled, AsTable],
        ByForm,
    ]
    height: Positive | None = None
    profile: Annotated[UniformProfile | LogProfile | PowerProfile, Field(discriminator="model"), Named] = (
        UniformProfile()
    )
    air_density: Positive = 1.225
    yaw_deg: Annotated[Annotated[float, AsValue] | Annotated[list[float], Filled, AsList], ByForm] = 0.0
    u: Component | None = None
    v: Component | None = None
    w: Component | None = None

    @model_validator(mode="after")
    def _profile_has_its_height(self) -> Self:
        if self.height is None and self.profile.model != "uniform":
            raise ValueError(
                f"the {self.profile.model} profile needs wind.height. Give the height at which speed holds"
            )
        if isinstance(self.profile, LogProfile) and self.height is not None and self.height <= self.profile.z0:
            raise ValueError("wind.height is not above wind.profile.z0. Give both in metres")
        return self


class Structure(Keys):
    nodes: str
    modes: str | None = None
    shapes: str | None = None

    @model_validator(mode="after")
    def _modes_come_with_shapes(self) -> Self:
        if (self.modes is None) != (self.shapes is None):
            raise ValueError("structure.modes and structure.shapes go together. Give both, or neither for wind alone")
        return self


class Slopes(Keys):
    cd: float = 0.0
    cl: float = 0.0
    cm: float = 0.0
    dcd: float = 0.0
    dcl: float = 0.0
    dcm: float = 0.0


class NamedDerivatives(Keys):
    model: Literal["quasi_steady", "flat_plate"] = "quasi_steady"


class ScanlanTable(Keys):
    file: str
    convention: Literal["scanlan"]
    factor: Literal["B", "2B"]
    vertical: Literal["up", "down"]


class PolimiTable(Keys):
    file: str
    convention: Literal["polimi"]


def _convention(value: Any) -> str | None:
    keys = dict(value) if isinstance(value, dict | Keys) else {}
    return "<model>" if "model" in keys else f"<{keys.get('convention')}>"


DerivativeKeys = Annotated[
    Annotated[NamedDerivatives, Tag("<model>")]
    | Annotated[ScanlanTable, Tag("<scanlan>")]
    | Annotated[PolimiTable, Tag("<polimi>")],
    Discriminator(
        _convention,
        custom_error_type="form",
        custom_error_message='Give "quasi_steady", "flat_plate", or a file with its convention, "scanlan" or "polimi"',
    ),
    Named,
]


class NamedAdmittance(Keys):
    model: Literal["unit", "sears", "liepmann"] = "unit"


class DavenportAdmittance(Keys):
    model: Literal["davenport"]
    decay: NotNegative = 7.0
    form: Literal["squared", "amplitude"] = "squared"


class SectionKeys(Keys):
    width: Positive
    coefficients: Annotated[Annotated[str, AsValue] | Annotated[Slopes, AsTable], ByForm]
    lever: float = 0.0
    derivatives: DerivativeKeys = NamedDerivatives()
    admittance: Annotated[NamedAdmittance | DavenportAdmittance, Field(discriminator="model"), Named] = (
        NamedAdmittance()
    )


class Analysis(Keys):
    loads: Literal["quasi_steady", "linear"] = "quasi_steady"
    linearise_at: Literal["equilibrium", "rest"] = "equilibrium"
    duration: Positive
    dt: Positive
    lead_in: float | Literal["auto"] = "auto"
    realizations: Annotated[int, Field(ge=1, le=MOST_REALIZATIONS)] = 100
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    synthesis: Literal["gaussian", "random_phase"] = "gaussian"
    coherence_tolerance: Annotated[float, Field(ge=0, le=0.5)] = 1e-3
    strip_average: bool = True

    @field_validator("lead_in", mode="before")
    @classmethod
    def _seconds_or_auto(cls, value: Any) -> Any:
        if value != "auto" and not (type(value) in (int, float) and 0 <= value < float("inf")):
            raise ValueError(f'{value!r} is not a lead-in. Give seconds, 0 or more, or "auto"')
        return value

    @model_validator(mode="after")
    def _steps_are_possible(self) -> Self:
        steps = (self.duration + (0 if self.lead_in == "auto" else self.lead_in)) / self.dt
        if steps > MOST_STEPS:
            raise ValueError(
                f"dt = {self.dt:g} gives {steps:.3g} steps, and the limit is {MOST_STEPS:,}. "
                "Raise dt, or shorten duration or lead_in"
            )
        if self.steps < 2:
            raise ValueError(f"duration = {self.duration:g} holds fewer than two steps of dt = {self.dt:g}. Lower dt")
        return self

    @property
    def steps(self) -> int:
        return round(self.duration / self.dt)


class Output(Keys):
    nodes: Annotated[list[StrictInt | StrictStr], Filled, Listed] | None = None
    member: str | None = None
    table: str | None = None
    dofs: Annotated[list[Dof], Filled, Listed] | None = None
    quantity: Quantity = "displacement"
    history: bool = False

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if [self.nodes, self.member, self.table].count(None) != 2:
            raise ValueError("an output needs one place. Give one of nodes, member and table")
        if (self.dofs is None) == (self.table is None):
            raise ValueError("dofs goes with nodes or member. Add it, or leave it out beside table")
        return self


class Settings(Keys):
    title: str = ""
    wind: Wind
    structure: Structure
    sections: dict[str, SectionKeys] = Field(default_factory=dict)
    analysis: Analysis
    outputs: list[Output] = Field(default_factory=list)
