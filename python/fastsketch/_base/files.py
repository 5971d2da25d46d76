"""Writing a file that appears whole or not at all."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterable


def write_atomically(path: str, pieces: Iterable[bytes | memoryview]) -> None:
    """Whatever happens, the path holds either its old contents or all of the new."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise ValueError(f"{path} is not a regular file; give the path of a file to write")
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".fastsketch-{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        # The user knows nothing of the temporary file.
        raise type(error)(error.errno, error.strerror or str(error), path) from None
    finally:
        with contextlib.suppress(OSError):
            os.remove(temporary)
    _sync_folder(folder)


def _sync_folder(folder: str) -> None:
    """A rename survives a power cut only once its folder is on the disk."""
    # Windows cannot open a folder, and some file systems cannot sync one. The file is in place.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
