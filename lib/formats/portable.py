"""JSON for the frozen values that travel between the driver and its tasks."""

from dataclasses import fields
from typing import Any, ClassVar, TypeVar

T = TypeVar("T", bound="Portable")


class Portable:
    """For dataclasses whose fields are JSON scalars or flat tuples of them."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def to_json(self) -> dict[str, Any]:
        items = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {key: list(value) if isinstance(value, tuple) else value for key, value in items}

    @classmethod
    def from_json(cls: type[T], data: dict[str, Any]) -> T:
        return cls(**{k: tuple(v) if isinstance(v, list) else v for k, v in data.items()})
