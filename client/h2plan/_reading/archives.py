"""The one file inside a zip archive."""

import io
import zipfile
import zlib
from pathlib import Path

from h2plan._errors import InputError

SIGNATURE = b"PK\x03\x04"


def unzipped(path: Path, data: bytes, max_megabytes: int) -> bytes:
    """Anything but an archive is handed back as it is."""
    if not data.startswith(SIGNATURE):
        return data
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # Macs add hidden files to what they zip.
            names = [
                name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")
            ]
            if "[Content_Types].xml" in names:
                raise InputError(f"{path}: is a workbook; save its sheet as CSV")
            if len(names) != 1:
                raise InputError(f"{path}: holds {len(names)} files; unpack it, or zip the one to read alone")
            with archive.open(names[0]) as file:
                content = file.read((max_megabytes << 20) + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: cannot be unzipped: {error}") from None
    if len(content) > max_megabytes << 20:
        raise InputError(f"{path}: unzips to more than the limit of {max_megabytes} MB")
    return content
