"""Turns the schema's complaints into one message that names each key and its remedy."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import ValidationError

from gustgpu.case.schema.base import Keys
from gustgpu.case.schema.settings import Settings
from gustgpu.errors import InputError, suggest

_EXPECTED = {
    "float_type": "a number, with no quotes",
    "int_type": "a whole number, with no quotes or decimal point",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in [ ]",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
    "model_attributes_type": "a name, or a table of keys",
}


def validate(raw: Mapping[str, Any], origin: str) -> Settings:
    try:
        return Settings.model_validate(raw)
    except ValidationError as error:
        problems: dict[str, str] = {}
        for problem in error.errors():
            problems.setdefault(_key(raw, problem), _describe(problem))
        raise InputError("\n".join(f"{origin}: {key}: {text}" for key, text in problems.items())) from None


def _key(raw: Any, problem: Mapping[str, Any]) -> str:
    """The dotted key, without the tags that name a union's members."""
    key = ""
    location = problem["loc"]
    for number, part in enumerate(location, 1):
        if isinstance(part, int):
            key += f"[{part + 1}]"
            raw = raw[part] if isinstance(raw, list) else raw
        elif isinstance(raw, Mapping) and part in raw:
            key = f"{key}.{part}"
            raw = raw[part]
        elif problem["type"] == "missing" and number == len(location):
            key += f".{part}"
    return key.lstrip(".")


def _models(annotation: Any) -> Iterator[type[Keys]]:
    if isinstance(annotation, type) and issubclass(annotation, Keys):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _keys_beside(location: tuple[Any, ...]) -> list[str]:
    models: list[type[Keys]] = [Settings]
    for part in location[:-1]:
        fields = [model.model_fields[part] for model in models if part in model.model_fields]
        tagged = [model for model in models if "model" in model.model_fields and part in _names(model)]
        models = [inner for field in fields for inner in _models(field.annotation)] or tagged or models
    return list(dict.fromkeys(field.alias or name for model in models for name, field in model.model_fields.items()))


def _names(model: type[Keys]) -> tuple[str, ...]:
    return get_args(model.model_fields["model"].annotation)


def _describe(problem: Mapping[str, Any]) -> str:
    kind = problem["type"]
    context = problem.get("ctx", {})
    given = repr(problem["input"])
    given = given if len(given) <= 60 else given[:57] + "..."
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(problem['loc'][-1], _keys_beside(problem['loc']))}"
    if kind == "missing":
        return "this key is missing. Add it."
    if kind == "value_error":
        return f"{context['error']}."
    if kind == "literal_error":
        return f"{given} is not known. Use {context['expected']}."
    if kind == "union_tag_invalid":
        return f"{context['tag']!r} is not a known model. Use one of: {context['expected_tags']}."
    if kind == "union_tag_not_found":
        return "the model is not named. Add the key 'model'."
    if kind in _EXPECTED:
        return f"{given} does not fit. Give {_EXPECTED[kind]}."
    return (
        f"{given} does not fit. {problem['msg'].replace('Input should', 'It must').replace(' after validation', '')}."
    )
