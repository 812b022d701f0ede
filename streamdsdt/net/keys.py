"""CURVE key files."""

import os
import re
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

from streamdsdt.errors import SettingsError

KeyPath = str | os.PathLike[str]


def make_keys(folder: Path, name: str) -> tuple[Path, Path]:
    """Write `NAME.key` and `NAME.key_secret`, which only the owner can read."""
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise SettingsError(f"a key's name takes letters, digits, dots and dashes, not {name!r}")
    folder.mkdir(parents=True, exist_ok=True)
    public, secret = folder / f"{name}.key", folder / f"{name}.key_secret"
    if public.exists() or secret.exists():
        raise SettingsError(f"{folder} already has a key named {name}; choose another name")
    secret.touch(0o600)
    zmq.auth.create_certificates(folder, name)
    return public, secret


def _load(path: KeyPath) -> tuple[bytes, bytes | None]:
    try:
        keys = zmq.auth.load_certificate(Path(path))
        if any(len(z85.decode(key)) != 32 for key in keys if key is not None):
            raise ValueError
    except (OSError, ValueError, KeyError, IndexError):
        raise SettingsError(
            f"{path} is no readable key file; make one with `streamdsdt keys`"
        ) from None
    return keys


def public_key(path: KeyPath) -> bytes:
    """The public key in a key file."""
    return _load(path)[0]


def key_pair(path: KeyPath) -> tuple[bytes, bytes]:
    """The public and secret key in a `.key_secret` file."""
    public, secret = _load(path)
    if secret is None:
        raise SettingsError(f"{path} holds no secret key; use the .key_secret file")
    return public, secret


def public_keys(paths: list[str]) -> set[bytes]:
    """The keys in some files, and in the `.key` files of some folders."""
    found = (
        sorted(Path(path).glob("*.key")) if Path(path).is_dir() else [Path(path)] for path in paths
    )
    return {public_key(file) for files in found for file in files}
