"""The base of every model, and the number types that explain their own mistakes."""

import difflib
import html
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    ValidationInfo,
    model_validator,
)

from roadopt.errors import InputError
from roadopt.reading.origins import marks_of, origins_of, recording, with_origins

_MADE_BY = {
    "terrain": "read_terrain(path)",
    "network": "read_streets(path)",
}


def _same(one: Any, other: Any) -> bool:
    """Equality that also holds for arrays and tables, whose ``==`` goes cell by cell."""
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other)
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if hasattr(one, "shape") or hasattr(other, "shape"):
        return type(one) is type(other) and bool(
            one.equals(other) if hasattr(one, "equals") else one == other
        )
    return bool(one == other)


class Summarised:
    """Prints as labelled lines, and shows as a table in a notebook."""

    def summary(self) -> dict[str, str]:
        """The lines by their labels."""
        raise NotImplementedError

    def _caption(self) -> str:
        return str(getattr(self, "title", type(self).__name__))

    def __str__(self) -> str:
        lines = self.summary()
        width = max(map(len, lines), default=0)
        indented = {k: text.replace("\n", "\n" + " " * (width + 4)) for k, text in lines.items()}
        return "\n".join([self._caption(), *(f"  {k:<{width}}  {v}" for k, v in indented.items())])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{html.escape(name)}</th>'
            f'<td style="text-align:left">{"<br>".join(html.escape(text).splitlines())}</td></tr>'
            for name, text in self.summary().items()
        )
        return f"<table><caption>{html.escape(self._caption())}</caption>{rows}</table>"


class Model(BaseModel):
    """A frozen model that refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    if not TYPE_CHECKING:

        def __new__(cls, *values: Any, **_: Any) -> Self:
            """Explain values given without names, unless the model takes some."""
            if values and cls.__init__ is BaseModel.__init__:
                needed = [name for name, field in cls.model_fields.items() if field.is_required()]
                names = ", ".join(f"{name}=..." for name in needed or list(cls.model_fields)[:2])
                raise TypeError(
                    f"{cls.__name__} takes its values by name: {cls.__name__}({names})."
                )
            return super().__new__(cls)

    @model_validator(mode="before")
    @classmethod
    def _explain_wrong_fields(cls, data: Any) -> Any:
        for name in data if isinstance(data, dict) else ():
            if name not in cls.model_fields:
                close = difflib.get_close_matches(str(name), cls.model_fields, n=1)
                fields = ", ".join(cls.model_fields)
                fix = f"Did you mean {close[0]!r}?" if close else f"Its fields are {fields}."
                raise InputError(f"{cls.__name__} has no field {name!r}. {fix}")
            if name in _MADE_BY and isinstance(data[name], str | PathLike):
                raise InputError(
                    f"{name}={str(data[name])!r} is only a name. Pass what {_MADE_BY[name]} gives."
                )
        return data

    def _compared(self) -> tuple[Any, ...]:
        """The fields' values, without the account of how they were read."""
        return tuple(getattr(self, name) for name in type(self).model_fields if name != "reading")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(self._compared(), other._compared())

    def __hash__(self) -> int:
        return hash(self._compared())

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed; derived defaults are derived anew."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return with_origins(type(self)(**given | changes), marks_of(self))

    def model_copy(self, *, update: Any = None, deep: bool = False) -> Self:
        """As in pydantic, but changes are validated and leave no stale derived value."""
        copy = super().model_copy(deep=deep)
        return copy.replace(**update) if update else copy


class FromFiles(Model):
    """A model whose fields take paths or rasters and keep only what those hold."""

    @model_validator(mode="wrap")
    @classmethod
    def _keep_origins(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict):
            return validate(data)
        with recording() as noted:
            model = validate(data)
        return with_origins(model, noted | origins_of(data))


def _fraction(value: float, info: ValidationInfo) -> float:
    if abs(value) > 1:
        name = info.field_name or "the value"
        raise InputError(
            f"{name}={value:g} looks like a percentage, but {name} is a fraction: "
            f"write {name}={value / 100:g} for {value:g}%."
        )
    return value


def _rate(value: float, info: ValidationInfo) -> float:
    # 1 is a legal share but never a meant grade or rate: it is 1% typed as a percentage.
    _fraction(value * (1 + 1e-12), info)
    return value


def listed(value: Any) -> Any:
    """An array as a list, for pydantic."""
    return value.tolist() if isinstance(value, np.ndarray) else value


def _coordinates(value: Any) -> Any:
    if getattr(value, "geom_type", None) == "Point":
        return tuple(value.coords[0])
    return listed(value)


def _two_or_three(value: tuple[float, ...]) -> tuple[float, ...]:
    if len(value) not in (2, 3):
        raise InputError(f"A point is (x, y) or (x, y, height), but {value} was given.")
    return value


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0), AfterValidator(_fraction)]
Rate = Annotated[float, AfterValidator(_rate)]
Point = Annotated[tuple[float, float], BeforeValidator(_coordinates)]
PointWithHeight = Annotated[
    tuple[float, ...], BeforeValidator(_coordinates), AfterValidator(_two_or_three)
]
