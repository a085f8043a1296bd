"""Which revision of the method wrote a store, and what follows from an earlier one. See docs/store.md."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gustgpu.case.builders.admittance import admittance_choices
from gustgpu.case.schema.section import NamedAdmittance, NamedDerivatives
from gustgpu.case.schema.validation import validate
from gustgpu.common.revisions import CURRENT, FIRST, METHODS, Method
from gustgpu.errors import InputError

Attributes = Mapping[str, Any]  # of a store's root


def revision_of(attributes: Attributes) -> int:
    """The first release recorded none. This also reads the record of one run."""
    return int(attributes.get("method_revision", FIRST.revision))


def stored_method(attributes: Attributes, path: Path) -> Method:
    revision = revision_of(attributes)
    if revision not in METHODS:
        raise InputError(
            f"{path}: revision {revision} of the method wrote this store, and this gustgpu ends at revision "
            f"{CURRENT.revision}. Upgrade gustgpu to replay or to extend it."
        )
    return METHODS[revision]


def correction_notice(attributes: Attributes, path: Path) -> str | None:
    """For a store whose loads were wrong, so that no later release computes them again."""
    if METHODS.get(revision_of(attributes), CURRENT).unsteady_loads_follow_gusts:
        return None
    settings = validate(json.loads(attributes["case"]), str(path))
    load_model = settings.analysis.load_model
    sections = settings.sections.values()
    has_derivatives = any(keys.derivatives != NamedDerivatives() for keys in sections)
    choices = [choice for keys in sections for choice in admittance_choices(keys)]
    has_admittance = any(choice.model != NamedAdmittance() for choice in choices)
    was_wrong = load_model.fits_derivatives and (has_derivatives or (has_admittance and load_model.uses_admittance))
    if not was_wrong:
        return None
    return (
        f'{path}: the model of "{load_model.name}" loads was corrected after this store was written. It mistook the '
        "effect of gusts along the wind, so the stored peaks may be far off. The case should be run again, into a "
        "new store."
    )


def require_sound_loads(attributes: Attributes, path: Path, *, action: str) -> None:
    """For what would join the stored numbers with new ones."""
    if notice := correction_notice(attributes, path):
        raise InputError(f"{notice} This store is left as it is, and cannot {action}.")


def revision_warnings(attributes: Attributes, path: Path) -> list[str]:
    warnings = []
    if notice := correction_notice(attributes, path):
        warnings.append(notice)
    runs = json.loads(attributes.get("runs", "[]"))
    if any(revision_of(run) != revision_of(attributes) for run in runs):
        warnings.append(
            f"{path}: an earlier gustgpu has added realizations to this store, so it mixes two revisions of the "
            "method. Run the case again, into a new store."
        )
    return warnings


def can_repeat(attributes: Attributes, path: Path) -> bool:
    """Whether a replay gives the stored peaks again."""
    return revision_of(attributes) in METHODS and correction_notice(attributes, path) is None
