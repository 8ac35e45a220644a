"""A named tuple with extra attributes. Its length is unchanged, so old code can still unpack it."""

from typing import Any, ClassVar, NoReturn, Self


class ExtendedTuple:
    """Mixed in before a named tuple. The extra attributes' defaults are the class's.

    Only a value that differs from its default is stored, so an older pickle needs none. They count
    when two of these are compared, but not against a plain tuple.
    """

    _fields: ClassVar[tuple[str, ...]]

    def _asdict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields} | vars(self)

    def _replace(self, **changed: Any) -> Self:
        return type(self)(**self._asdict() | changed)

    def __eq__(self, other: object) -> bool:
        same_extras = not isinstance(other, ExtendedTuple) or vars(self) == vars(other)
        return same_extras and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{name} cannot be set: _replace gives a changed copy")

    def __repr__(self) -> str:
        parts = ", ".join(f"{name}={value!r}" for name, value in self._asdict().items())
        return f"{type(self).__name__}({parts})"
