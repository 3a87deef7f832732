"""What a long job must come back to, kept on disk."""

from __future__ import annotations

import contextlib
import io
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Generic, TypeVar

from dialign.errors import InputError

Item = TypeVar("Item")


class Pickled(Generic[Item]):
    """An item as bytes, which pass between disk and workers at the cost of a copy."""

    def __init__(self, item: Item) -> None:
        self.data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)

    def opened(self) -> Item:
        return pickle.loads(self.data)


def _nameless_file() -> IO[bytes]:
    """Memory stands in where no folder can be written."""
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return io.BytesIO()


class Spool(Generic[Item]):
    """Items that are written once and read in order, any number of times. The file goes when this does."""

    def __init__(self, items: Iterable[Pickled[Item]]) -> None:
        self.file = _nameless_file()
        self.starts: list[int] = []
        for item in items:
            self.starts.append(self.file.tell())
            try:
                pickle.dump(item, self.file)
                self.file.flush()
            except OSError as error:
                raise InputError(
                    f"{tempfile.gettempdir()}: cannot hold the work in progress ({error.strerror}); "
                    "set TMPDIR to a folder with more room"
                ) from error
        self.size = self.file.tell()

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[Pickled[Item]]:
        for start in self.starts:
            self.file.seek(start)
            yield pickle.load(self.file)

    def __del__(self) -> None:
        with contextlib.suppress(OSError):
            self.file.close()
