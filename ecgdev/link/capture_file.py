"""The file that a port's bytes go to, as they arrive."""

from io import FileIO
from pathlib import Path

from firmware_proto.errors import InputError


class CaptureFile:
    """Unbuffered, so that a process killed outright leaves all that it had read.

    Bytes wait in memory until `begin`, so that a dead port does not cost the file being replaced.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = 0
        self._waiting = b""
        self._file: FileIO | None = None

    def begin(self) -> None:
        try:
            self._file = FileIO(self.path, "w")
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from error
        waiting, self._waiting = self._waiting, b""
        self.write(waiting)

    def write(self, data: bytes) -> None:
        if self._file is None:
            self._waiting += data
            return
        try:
            while data:
                written = self._file.write(data)
                self.size += written
                data = data[written:]
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}; the first {self.size} bytes are "
                "kept: make room, or record elsewhere"
            ) from error

    def close(self) -> None:
        """Bytes that held no sample are kept too, for diagnosis, unless a file is in their way."""
        if self._waiting and not self.path.exists():
            self.begin()
        if self._file is not None:
            self._file.close()
