"""Packs a sweep's cases for a cluster's pods, and unpacks them.

A series that several cases share is packed once.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Iterator

from h2plan_api.field_rules import descendants
from h2plan_api.life.stages import own_systems
from h2plan_api.v1.series_pb2 import Series
from h2plan_api.v1.study_pb2 import SubmitStudyRequest
from h2plan_files.errors import InputError

# They travel in ConfigMaps, which all of a cluster's state shares a few GB with.
MAX_MEGABYTES = 48


class BundleWriter:
    """Packs study requests into a zip archive in memory."""

    def __init__(self) -> None:
        self._bytes = io.BytesIO()
        self._zip = zipfile.ZipFile(self._bytes, "w", zipfile.ZIP_DEFLATED)
        self._series_names: set[str] = set()

    def add(self, name: str, request: SubmitStudyRequest) -> None:
        """Packs a request under a name, and replaces its series in place with references to shared entries."""
        for series in _series_in(request):
            if series.values:
                packed = Series(values=series.values).SerializeToString()
                series.ClearField("values")
                series.file.append(series_name := f"series/{hashlib.sha256(packed).hexdigest()}")
                if series_name not in self._series_names:
                    self._series_names.add(series_name)
                    self._zip.writestr(series_name, packed)
        self._zip.writestr(name, request.SerializeToString())
        if self._bytes.tell() > MAX_MEGABYTES << 20:
            raise InputError(f"the cases pack to more than a Job's limit of {MAX_MEGABYTES} MB; use --server")

    def finish(self, parts: list[list[str]]) -> bytes:
        """Closes the archive and returns its bytes.

        Each part lists the names of one pod's cases.
        """
        self._zip.writestr("parts.json", json.dumps(parts))
        self._zip.close()
        return self._bytes.getvalue()


class BundleReader:
    """Unpacks what `BundleWriter` packed, with the names of each pod's cases in `parts`."""

    def __init__(self, content: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self.parts: list[list[str]] = json.loads(self._zip.read("parts.json"))

    def request(self, name: str) -> SubmitStudyRequest:
        """Returns the request of that name, with its series restored."""
        request = SubmitStudyRequest.FromString(self._zip.read(name))
        for series in _series_in(request):
            if series.file:
                series.MergeFromString(self._zip.read(series.file.pop()))
        return request


def _series_in(request: SubmitStudyRequest) -> Iterator[Series]:
    return (one for system in own_systems(request.case) for _, one in descendants(system) if isinstance(one, Series))
