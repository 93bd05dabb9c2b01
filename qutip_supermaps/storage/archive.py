"""The container: a ZIP file with a JSON manifest and one run of array bytes."""

import json
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arguments import Array, as_path
from ..errors import FileFormatError
from ..limits import check_array

FORMAT, VERSION = "qutip-supermaps", 1
_DTYPES = {"b": "|b1", "i": "<i8", "f": "<f8", "c": "<c16"}


class ArrayWriter:
    """Gathers arrays, and gives out references to them."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self._size = 0

    def add(self, array: Array) -> dict[str, Any]:
        kind = array.dtype.kind.replace("u", "i")
        if kind not in _DTYPES:
            raise TypeError(
                f"Only arrays of numbers can be saved, but one has dtype {array.dtype}."
            )
        if 0 in array.strides:
            check_array(array.size, "A broadcast array, written out,")
        if np.ma.is_masked(array):
            raise TypeError("A masked array cannot be saved, because its mask would be lost.")
        if array.dtype.kind == "u" and int(array.max(initial=0)) >= 2**63:
            raise ValueError(f"An array's integers must be below 2**63, but one is {array.max()}.")
        stored = np.ascontiguousarray(array, _DTYPES[kind])
        if not np.isfinite(stored).all():
            raise ValueError("Only finite numbers can be saved, but an array has NaN or infinity.")
        self.arrays.append(stored)
        offset, self._size = self._size, self._size + stored.nbytes
        return {"dtype": _DTYPES[kind], "shape": list(array.shape), "offset": offset}


class ArrayReader:
    """Gives the arrays of references, and in all no more bytes than the file holds."""

    def __init__(self, data: bytes) -> None:
        self._data, self._left = data, len(data)

    def __call__(self, dtype: str, shape: list[int], offset: int) -> Array:
        is_valid = isinstance(shape, list) and len(shape) <= 64 and dtype in _DTYPES.values()
        if not is_valid or not all(type(k) is int and 0 <= k < 2**63 for k in (*shape, offset)):
            raise ValueError(f"an array has dtype {dtype!r}, shape {shape!r:.99}, offset {offset}")
        count, held = math.prod(shape), len(self._data)
        size = count * np.dtype(dtype).itemsize
        if offset + size > held:
            raise ValueError(f"it claims an array of shape {shape}, but holds only {held} bytes")
        self._left -= size
        if self._left < 0:
            raise ValueError(f"its arrays together claim more than the {held} bytes that it holds")
        array = np.frombuffer(self._data, dtype, count, offset).reshape(shape)
        if not np.isfinite(array).all():
            raise ValueError("an array contains NaN or infinity")
        return array.copy()


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that a path stands for, if a plain file can be written there."""
    target = Path(os.path.realpath(as_path(path)))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"`path` must be in a folder that exists, but got {str(path)!r}.")
    if target.exists() and not target.is_file():
        raise OSError(f"`path` must name a plain file, but {str(path)!r} is something else.")
    return target


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is whole and on disk."""
    target = check_writable(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write(path: str | os.PathLike[str], tree: Any, arrays: ArrayWriter) -> None:
    manifest = json.dumps({"format": FORMAT, "version": VERSION, "object": tree}, allow_nan=False)
    with atomic(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("manifest.json"), manifest)
        with archive.open("arrays.bin", "w", force_zip64=True) as member:
            for array in arrays.arrays:
                member.write(array.reshape(-1).view(np.uint8).data)


def read(path: str | os.PathLike[str]) -> tuple[Any, bytes]:
    """The stored tree and the array bytes."""
    name = repr(str(path))
    if as_path(path).is_dir():
        raise IsADirectoryError(
            f"`path` must be a file, but {name} is a folder. Load a sweep's .qsm files one by one, "
            "or call the sweep again."
        )
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise FileFormatError(f"{name} is not a {FORMAT} file: it is empty or no ZIP archive.")
        size = os.fstat(file.fileno()).st_size
        try:
            with zipfile.ZipFile(file) as archive:
                foreign = "manifest.json" not in archive.namelist()
                manifest = {} if foreign else json.loads(_member(archive, "manifest.json", size))
                if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
                    raise FileFormatError(
                        f"{name} is not a {FORMAT} file: it has no manifest of one."
                    )
                if type(version := manifest["version"]) is not int or version < 1:
                    raise ValueError(f"its version is {version!r}")
                if version > VERSION:
                    raise FileFormatError(
                        f"{name} has the newer format version {version}, and this release reads up "
                        f"to version {VERSION}. Upgrade qutip-supermaps."
                    )
                return manifest["object"], _member(archive, "arrays.bin", size)
        except FileFormatError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            KeyError,
            ValueError,
            RuntimeError,
        ) as error:
            raise FileFormatError(f"{name} is truncated or damaged: {error}.") from error


def _member(archive: zipfile.ZipFile, name: str, size: int) -> bytes:
    """A member's bytes. They are written uncompressed, but a file zipped anew still opens."""
    info = archive.getinfo(name)
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python unpacks the other methods without a bound.
        raise ValueError(f"{name} is compressed by another method than deflate")
    # Parsed JSON takes some thirty times its length.
    free = min(2**20 + 100 * size, 2**24) if name == "manifest.json" else 2**24
    if (claimed := info.file_size) > max(20 * size, free):
        raise ValueError(f"it claims {claimed} bytes for {name}, but has only {size} in all")
    with archive.open(name) as member:
        return member.read(claimed + 1)
