"""What the online models share: compiled kernels, and state that is plain bytes.

A model is a chain of stages, each of which takes a whole batch. No kernel calls a kernel in
another file, because numba's cache would not notice an edit to the callee.
"""

from collections.abc import Callable, Iterator
from math import isnan
from typing import Any, Self, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray
from river import base

Sample: TypeAlias = dict[base.typing.FeatureName, Any]

State: TypeAlias = NDArray[Any]
"""An array of one record, whose fields a kernel reads and writes by name."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a loop, without fastmath: results must not depend on how rows are batched."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def binary_forecast(probability: float, base_rate: float) -> dict[base.typing.ClfTarget, float]:
    """Return a probability in river's form, with the base rate in place of NaN."""
    known = base_rate if isnan(probability) else float(probability)
    return {False: 1 - known, True: known}


class Stateful:
    """Something whose learned state is the arrays and `Stateful` parts named in `_parts`.

    The arrays must keep their size, and be changed in place.
    """

    _parts: tuple[str, ...] = ("_state",)

    def dump(self) -> bytes:
        """Return all that has been learned. Its length depends only on the parameters."""
        return b"".join([array.tobytes() for array in self._arrays()])

    def load(self, data: bytes) -> None:
        """Take over the state that a model with the same parameters dumped."""
        size = sum(array.nbytes for array in self._arrays())
        if len(data) != size:
            raise ValueError(f"{type(self).__name__} needs {size} bytes of state, not {len(data)}")
        rest = np.frombuffer(data, np.uint8)
        for array in self._arrays():
            array.reshape(-1).view(np.uint8)[:], rest = rest[: array.nbytes], rest[array.nbytes :]

    def _own_parts(self) -> list[Any]:
        return [getattr(self, name) for name in self._parts]

    def _arrays(self) -> Iterator[NDArray[Any]]:
        for part in self._own_parts():
            yield from part._arrays() if isinstance(part, Stateful) else (part,)


class OnlineModel(Stateful, base.Estimator):
    """A river estimator with a batch method, `run`, on which its other verbs are built."""

    def _twin(self) -> Self:
        """Return a copy to try a sample on, so that scoring leaves this model alone."""
        twin = self.clone()
        twin.load(self.dump())
        return twin
