"""Object files for x86-64 Linux, linked ahead into one block of memory.

Loading such an image takes only `mmap`, where importing LLVM's linker would add a sixth to a small job. Any other
object file is left to that linker. The layouts are those of the System V ABI for ELF.
"""

from __future__ import annotations

import ctypes
import mmap
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

_MAGIC, _X86_64 = b"\x7fELF\2\1", 62
_PROGRAM, _SYMBOLS, _RELOCATIONS = 1, 2, 4  # types of section
_WRITTEN, _LOADED = 1, 2  # flags of a section
_ABSOLUTE_64 = 1
_ADDRESS = struct.Struct("<Q")


class Image(NamedTuple):
    memory: bytes
    entry: int
    # Each is a place in `memory`, a symbol of the process or "" for the image's own start, and what to add to that.
    addresses: list[tuple[int, str, int]]


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


class _Unsupported(Exception):
    """An object file needs more than this linker does."""


class _Linker:
    def __init__(self) -> None:
        self.memory = bytearray()
        self.exported: dict[str, int] = {}
        self.addresses: list[tuple[int, str, int]] = []

    def add(self, data: bytes) -> None:
        if not data.startswith(_MAGIC) or struct.unpack_from("<H", data, 18)[0] != _X86_64:
            raise _Unsupported
        table, count = struct.unpack_from("<Q", data, 40)[0], struct.unpack_from("<H", data, 60)[0]
        sections = [_Section(*fields) for fields in struct.iter_unpack("<IIQQQQIIQQ", data[table : table + 64 * count])]
        contents = [data[section.offset : section.offset + section.size] for section in sections]
        starts = {}
        for index, section in enumerate(sections):
            if section.type == _PROGRAM and section.flags & _LOADED and not section.flags & _WRITTEN:
                self.memory += bytes(-len(self.memory) % max(section.alignment, 1))
                starts[index] = len(self.memory)
                self.memory += contents[index]
        index, names = next((index, one.link) for index, one in enumerate(sections) if one.type == _SYMBOLS)
        targets = [
            self.target(symbol, contents[names], starts) for symbol in struct.iter_unpack("<IBBHQQ", contents[index])
        ]
        for index, section in enumerate(sections):
            if section.type == _RELOCATIONS and section.info in starts:
                for place, kind, symbol, addend in struct.iter_unpack("<QIIq", contents[index]):
                    target = targets[symbol]
                    if kind != _ABSOLUTE_64 or target is None:
                        raise _Unsupported
                    self.addresses.append((starts[section.info] + place, target[0], target[1] + addend))

    def target(self, symbol: tuple[int, ...], names: bytes, starts: dict[int, int]) -> tuple[str, int] | None:
        """None if it lies in a section that is not loaded."""
        name_at, kind, _, section, value, _ = symbol
        name = names[name_at : names.index(0, name_at)].decode()
        if section == 0:
            return ("", self.exported[name]) if name in self.exported else (name, 0)
        if section not in starts:
            return None
        if kind >> 4:  # it is not local
            self.exported[name] = starts[section] + value
        return "", starts[section] + value


def image_of(objects: Sequence[bytes], entry: str, address_of: Callable[[str], int]) -> Image | None:
    """An object may use what those before it define. None if they cannot be linked here."""
    linker = _Linker()
    try:
        for data in objects:
            linker.add(data)
        for name in {name for _, name, _ in linker.addresses if name}:
            address_of(name)
    except (_Unsupported, AttributeError):
        return None
    return Image(bytes(linker.memory), linker.exported[entry], linker.addresses)


def mapped(image: Image, address_of: Callable[[str], int]) -> tuple[mmap.mmap, int]:
    """The memory, which must be kept, and the address of the entry."""
    memory = mmap.mmap(-1, len(image.memory), mmap.MAP_PRIVATE)
    memory.write(image.memory)
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    for place, name, addend in image.addresses:
        _ADDRESS.pack_into(memory, place, (address_of(name) if name else start) + addend)
    protection = mmap.PROT_READ | mmap.PROT_EXEC
    if ctypes.pythonapi.mprotect(ctypes.c_void_p(start), ctypes.c_size_t(len(memory)), protection):
        raise PermissionError(0, "this system lets no compiled code run", "the kernels")
    return memory, start + image.entry
