"""From the name that a user gave to the folder that it means. No name is ever a pattern."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from sweep.store.local import LocalFolder
from sweep.store.remote import RemoteFolder

Location = str | os.PathLike[str]
Folder = LocalFolder | RemoteFolder

_FILE_URL = re.compile(r"(?:file|local):(?://(?:localhost(?=/))?|(?=[/\\]))(.*)", re.I | re.DOTALL)
_CACHES = re.compile(r"^(\w+::)+(?=\w+://)")  # as in simplecache::s3://bucket/cube


def folder_at(location: Location) -> Folder:
    text = os.fspath(location)
    if _FILE_URL.fullmatch(text) or "://" not in text:
        return LocalFolder(local_path(text))
    return RemoteFolder(text)


def is_url(text: str) -> bool:
    return "://" in text or bool(_FILE_URL.fullmatch(text))


def is_same_folder(first: Folder, second: Folder) -> bool:
    """Whether two names lead to one folder."""
    first, second = (folder_at(_CACHES.sub("", folder.url)) for folder in (first, second))
    return first.is_same(second)


def local_path(text: str) -> str:
    """The path that a file URL stands for. Any other text is a path already."""
    found = _FILE_URL.fullmatch(text)
    if not found:
        return text
    # Path.as_uri() escapes "%", and f"file://{path}" does not, so what exists decides.
    readings = [unquote(found[1], errors="surrogateescape"), found[1]]
    if os.name == "nt":
        readings = [_on_windows(reading) for reading in readings]
    return max(readings, key=_existing_parts)


def _on_windows(path: str) -> str:
    """Read a file URL's path: /Z:/cube is on a drive, and server/share/cube may be a share."""
    if drive := re.fullmatch(r"[/\\]?([a-zA-Z])[:|](.*)", path):
        return f"{drive[1]}:{drive[2]}"
    host, slash, _ = path.partition("/")
    is_share = host and slash and not os.path.exists(os.path.expanduser(host))
    return f"//{path}" if is_share else path


def _existing_parts(path: str) -> int:
    return sum(os.path.exists(part) for part in (Path(path), *Path(path).parents))
