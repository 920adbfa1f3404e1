"""A base class that lets `numpy.asarray` convert a result, importing NumPy only when it does."""

from abc import ABC, abstractmethod
from typing import Any


class ArrayLike(ABC):
    @abstractmethod
    def _rows(self) -> Any: ...

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy

        return numpy.array(self._rows(), dtype=dtype)
