"""`anova` and `summary` are sections of a fit, and methods of a model. These are both."""

from collections.abc import Callable
from typing import Any, SupportsIndex

import pandas as pd

from regcli.api.result import Result


class _LikeItsBase(type):
    """Programs that compare types, as pandas.testing does, see no difference from a plain section."""

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.__bases__[-1]

    def __hash__(cls) -> int:
        return hash(cls.__bases__[-1])

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, cls.__bases__[-1])


class _Method:
    """Whatever is made from it, a pickle too, is plain pandas."""

    _method: Callable[..., Result]

    def __call__(self, *values: object, **options: Any) -> Any:
        # pandas calls whatever can be called: assign() with its frame, and map() with each key.
        if values and isinstance(values[0], pd.DataFrame | pd.Series):
            return self._plain()
        if values and isinstance(self, pd.Series):
            return self.get(values[0], float("nan"))
        return self._method(*values, **options)

    def _plain(self) -> pd.DataFrame | pd.Series:
        return pd.Series(self) if isinstance(self, pd.Series) else pd.DataFrame(self)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return type(plain := self._plain()), (plain,)


class _Frame(_Method, pd.DataFrame, metaclass=_LikeItsBase):  # type: ignore[misc]
    pass


class _Series(_Method, pd.Series, metaclass=_LikeItsBase):  # type: ignore[misc]
    pass


def callable_as(section: pd.DataFrame | pd.Series, method: Callable[..., Result]) -> Any:
    both = _Series(section) if isinstance(section, pd.Series) else _Frame(section)
    object.__setattr__(both, "_method", method)
    return both
