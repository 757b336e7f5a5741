"""CURVE key files, in ZeroMQ's certificate format."""

import os
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

from ...core.errors import InputError


def write_keys(stem: Path) -> tuple[Path, Path]:
    """Make STEM.key and STEM.key_secret, the second for its owner's eyes only. Overwrites nothing."""
    public, secret = stem.with_name(stem.name + ".key"), stem.with_name(stem.name + ".key_secret")
    for path in (public, secret):
        if path.exists():
            raise InputError("this key exists already; delete it first if you mean to replace it", path)
    stem.parent.mkdir(parents=True, exist_ok=True)
    os.close(os.open(secret, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
    zmq.auth.create_certificates(stem.parent, stem.name)
    return public, secret


def read_public_key(path: str | Path) -> bytes:
    return _read(Path(path))[0]


def read_key_pair(path: str | Path) -> tuple[bytes, bytes]:
    """The public and the secret key."""
    public, secret = _read(Path(path))
    if secret is None:
        raise InputError("this file has no secret key; give the one that ends in .key_secret", path)
    return public, secret


def read_client_keys(folder: Path) -> frozenset[bytes]:
    if not folder.is_dir():
        raise InputError("there is no such folder of client keys", folder)
    return frozenset(read_public_key(path) for path in sorted(folder.glob("*.key")))


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(path)
        if any(len(z85.decode(key)) != 32 for key in (public, secret) if key is not None):
            raise ValueError
    except OSError as error:
        raise InputError(error.strerror or "there is no such key file", path) from None
    except Exception:  # a damaged key fails in several ways, and the message must not quote it
        raise InputError("this is not a key file from `stopewatch keygen`", path) from None
    return public, secret
