"""What lets `numpy.asarray` take a result, without NumPy being needed until it does."""

from abc import ABC, abstractmethod
from typing import Any


class ArrayLike(ABC):
    @abstractmethod
    def _rows(self) -> Any: ...

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy

        return numpy.array(self._rows(), dtype=dtype)
