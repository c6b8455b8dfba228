"""Arrays that may be too large for memory, kept in temporary files."""

import tempfile
import weakref
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jaxibl.errors import InputError


class ScratchArrays(Mapping[str, NDArray[Any]]):
    """Named arrays that grow along their first axis, with floats in single precision.

    Each lookup maps a file anew, so what is read of it stays in memory only while it is held.

    >>> arrays = ScratchArrays()
    >>> for row in ([1, 2], [3, 4]):
    ...     arrays.append({"a": np.array([row])})
    >>> arrays["a"].tolist()
    [[1, 2], [3, 4]]
    """

    def __init__(self) -> None:
        self._files: dict[str, IO[bytes]] = {}
        self._rows: dict[str, np.dtype] = {}

    def append(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Add rows to each array."""
        try:
            for name, values in arrays.items():
                kind = np.float32 if values.dtype.kind == "f" else values.dtype
                if name not in self._files:
                    self._files[name] = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    self._rows[name] = np.dtype((kind, values.shape[1:]))
                    weakref.finalize(self, self._files[name].close)
                np.ascontiguousarray(values, kind).tofile(self._files[name])
        except OSError as error:
            raise InputError(
                f"cannot keep the results in {tempfile.gettempdir()}: {error}; "
                "set TMPDIR to a folder with more room"
            ) from None

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.asarray(np.memmap(self._files[name], self._rows[name], "r"))

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # Another process cannot share our temporary files.
