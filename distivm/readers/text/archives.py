"""Take one file out of a zip or tar archive. Nothing is written under a name that the archive gives."""

from contextlib import ExitStack
from typing import IO, Any

from distivm.errors import InputError
from distivm.readers.tables.parts import data_files

# Edge lists shrink by a factor under 20, so only a decompression bomb exceeds both of these limits.
ALWAYS_UNPACKED = 256 << 20
MOST_GROWTH = 200
_MOST_MEMBERS = 100_000


def check_growth(name: str, unpacked: int, packed: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED, MOST_GROWTH * packed):
        raise InputError(
            f"{name} unpacks to more than the limit, which is {ALWAYS_UNPACKED >> 20} MiB or {MOST_GROWTH} "
            "times its size, whichever is more. If you trust it, unpack it yourself and name the result."
        )


def open_member(
    name: str, archive: Any, packed: int, role: str, notices: list[str], resources: ExitStack
) -> IO[bytes]:
    """Open the one data file of a `ZipFile` or a `TarFile` of `packed` bytes."""
    members: dict[str, tuple[Any, int]] = {}
    is_zip = hasattr(archive, "infolist")
    for count, member in enumerate(archive.infolist() if is_zip else archive):
        if count == _MOST_MEMBERS:
            raise InputError(f"{name} holds over {_MOST_MEMBERS:,} files. Unpack it and name the folder.")
        if not member.is_dir() if is_zip else member.isfile():
            path, size = (member.filename, member.file_size) if is_zip else (member.name, member.size)
            members[path.removeprefix("./")] = member, size
    if any(path.endswith(".npy") for path in members):
        raise InputError(
            f"{name} is a numpy or scipy file. In Python, pass scipy.sparse.load_npz(path), or an array "
            "of numpy.load(path), to distivm.load."
        )
    # A name such as `_edges.csv` is hidden in a folder, but is read if the archive holds nothing else.
    chosen = data_files(name, list(members), role, notices) or list(members)
    if len(chosen) != 1:
        raise InputError(
            f"{name} holds {len(chosen)} data files ({', '.join(chosen[:5]) or 'none'}). "
            "Unpack it and name the one to read, or the folder of parts."
        )
    if any("=" in folder for folder in chosen[0].split("/")[:-1]) or "_delta_log/" in "".join(members):
        raise InputError(f"{name} holds a table that is a folder. Unpack it and name the folder.")
    member, size = members[chosen[0]]
    check_growth(name, size, packed)
    try:
        return resources.enter_context(archive.open(member) if is_zip else archive.extractfile(member))
    except (RuntimeError, NotImplementedError) as error:  # a password, or a rare method
        raise InputError(f"Cannot unpack {name}: {error}. Unpack it first.") from error
