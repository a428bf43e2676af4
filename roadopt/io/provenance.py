"""Which fields of saved models were given, and which followed from the others.

`Model.replace` derives the latter anew, so a loaded model must know them to behave as it did.
"""

import math
from collections.abc import Iterator
from typing import Any

from roadopt.models.access import RoadClass
from roadopt.models.base import Model
from roadopt.models.road.spec import RoadSpec

# The fields of a road that the first format derived but does not mark.
_DERIVED = ("paved_width", "side_friction", "min_radius", "min_tangent")
# Under a standard these load as fully given, so that no copy warns of the values that they displace.
_WHOLE = ("costs", "traffic", "drainage", "section", "curves", "vehicle")


def _models(model: Model, path: str = "") -> Iterator[tuple[str, Model]]:
    yield path, model
    for name in type(model).model_fields:
        if isinstance(part := getattr(model, name), Model):
            yield from _models(part, f"{path}.{name}".lstrip("."))
        elif isinstance(part, tuple) and part and isinstance(part[0], RoadClass):
            for k, kind in enumerate(part):
                yield from _models(kind, f"{path}.{name}.{k}".lstrip("."))


def provenance_of(value: Model) -> dict[str, dict[str, Any]]:
    """By the path of each model: its fields that were not given, and those given as changes."""
    found = {}
    for path, model in _models(value):
        changes = model._changed_parts if isinstance(model, RoadSpec) else {}
        found[path] = {
            "defaults": sorted(type(model).model_fields.keys() - model.model_fields_set),
            "changes": {part: sorted(fields) for part, fields in changes.items()},
        }
    return found


def _infer(road: RoadSpec) -> None:
    """Take a field as derived if it has the value that would be derived."""
    fields = dict(road)
    for name in _DERIVED:
        derive: Any = RoadSpec.model_fields[name].default_factory
        if math.isclose(derive(fields), fields[name], rel_tol=1e-12):
            road.model_fields_set.discard(name)


def restore_provenance(value: Model, saved: dict[str, dict[str, Any]] | None) -> None:
    """Tell loaded models what `provenance_of` recorded. The first format has no such record."""
    is_standard = any(getattr(model, "design_standard", None) for _, model in _models(value))
    for path, model in _models(value):
        record = (saved or {}).get(path)
        if record is not None and not (is_standard and path.endswith(_WHOLE)):
            fields = type(model).model_fields
            optional = [name for name in record["defaults"] if not fields[name].is_required()]
            model.model_fields_set.difference_update(optional)
        if isinstance(model, RoadSpec):
            model._changed_parts = {
                part: {name: getattr(getattr(model, part), name) for name in names}
                for part, names in (record["changes"] if record else {}).items()
            }
            if record is None:
                _infer(model)
