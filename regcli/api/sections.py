"""`anova` and `summary` are sections of a fit, and methods of a model. These are both."""

from collections.abc import Callable
from typing import Any, SupportsIndex

import pandas as pd

from regcli.api.result import Result


class _Method:
    """Whatever is made from it, a pickle too, is plain pandas."""

    _method: Callable[..., Result]

    def __call__(self, *frame: object, **options: Any) -> Any:
        # assign() and where() call a value that can be called, with their frame.
        if frame and isinstance(frame[0], pd.DataFrame | pd.Series):
            return self._plain()
        return self._method(*frame, **options)

    def _plain(self) -> pd.DataFrame | pd.Series:
        return pd.Series(self) if isinstance(self, pd.Series) else pd.DataFrame(self)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return type(plain := self._plain()), (plain,)


class _Frame(_Method, pd.DataFrame):  # type: ignore[misc]
    pass


class _Series(_Method, pd.Series):  # type: ignore[misc]
    pass


def callable_as(section: pd.DataFrame | pd.Series, method: Callable[..., Result]) -> Any:
    both = _Series(section) if isinstance(section, pd.Series) else _Frame(section)
    object.__setattr__(both, "_method", method)
    return both
