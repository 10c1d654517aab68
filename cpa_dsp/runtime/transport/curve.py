"""CURVE: key files, and letting in only the listed keys."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from ...errors import InputError
from ...files.output import check_output
from ...files.text import read_toml

VERSION = 1
ZAP_ADDRESS = "inproc://zeromq.zap.01"


@dataclass(frozen=True)
class Keys:
    public: bytes
    secret: bytes = field(repr=False)
    hosts: Mapping[str, bytes]
    """Each host's public key: the only ones allowed in."""


def write_key_file(path: Path) -> str:
    """Write a new key pair that only its owner can read, and return the public key."""
    check_output(path)
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a key cannot be made again; remove it or choose another name")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with open(descriptor, "w", encoding="ascii") as file:
            file.write(f'version = {VERSION}\npublic_key = "{public}"\nsecret_key = "{secret}"\n')
    except BaseException:
        path.unlink()
        raise
    return public


def read_key_file(path: Path) -> tuple[bytes, bytes]:
    """Return the public and the secret key."""
    keys = read_toml(path)
    if keys.get("version") != VERSION:
        raise InputError(f"{path} is not a key file of version {VERSION}; make one with cpa keygen")
    secret = check_key(keys.get("secret_key"), f"the secret_key in {path}")
    return zmq.curve_public(secret), secret


def check_key(key: object, what: str) -> bytes:
    text = key.strip().encode() if isinstance(key, str) else b""
    if len(text) != 40 or set(text) - set(z85.Z85CHARS):
        raise InputError(f"{what} is not a CURVE key; copy the 40 characters that cpa keygen gave")
    return text


def answer_request(socket: zmq.Socket, keys: Keys) -> str | None:
    """Answer one authentication request (ZeroMQ's ZAP). Return the address, if it was turned away."""
    version, request, _, address, _, mechanism, *credentials = socket.recv_multipart()
    allowed = mechanism == b"CURVE" and z85.encode(credentials[0]) in keys.hosts.values()
    socket.send_multipart([version, request, b"200" if allowed else b"400", b"", b"", b""])
    return None if allowed else address.decode(errors="replace")
