"""The addresses and keys of named hosts."""

import ipaddress
import re
import socket
from collections.abc import Mapping

from ...errors import InputError
from ..transport.curve import Keys, check_key, read_key_file
from .settings import concerning
from .spec import Host

_ADDRESS = re.compile(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|[A-Za-z0-9][\w.-]*|\*):([0-9]{1,5})")


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address.strip())
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"{address!r} is no address; write tcp://NAME:PORT, with a port from 1 to 65535")
    return match[1], int(match[2])


def connect_address(host: Host) -> str:
    name, port = split_address(host.address)
    if name in ("*", "0.0.0.0", "[::]"):
        raise InputError(f"others cannot reach {host.address}; give that as bind, and a real address")
    return f"tcp://{name}:{port}"


def bind_address(host: Host) -> tuple[str, bool]:
    """Return what to bind, with any name resolved, and whether that is on loopback."""
    name, port = split_address(host.bind or host.address)
    try:
        number = name if name.startswith("[") else "0.0.0.0" if name == "*" else socket.gethostbyname(name)
        return f"tcp://{number}:{port}", ipaddress.ip_address(number.strip("[]")).is_loopback
    except (OSError, ValueError) as error:
        raise InputError(f"cannot resolve {name}: {error}; give a numeric address") from None


def host_keys(hosts: Mapping[str, Host], name: str) -> Keys | None:
    """Return the keys that host `name` works with, or None if the graph does not use CURVE."""
    if not any(host.public_key or host.key_file for host in hosts.values()):
        return None
    public = {}
    for other, host in hosts.items():
        with concerning(f"host {other!r}"):
            if host.public_key is None:
                raise InputError("CURVE needs a public_key for every host; make one with cpa keygen")
            public[other] = check_key(host.public_key, "public_key")
    with concerning(f"host {name!r}"):
        key_file = hosts[name].key_file
        if key_file is None:
            raise InputError("CURVE needs its key_file, as written by cpa keygen; add that")
        own, secret = read_key_file(key_file)
        if own != public[name]:
            raise InputError(f"{key_file} does not belong to its public_key, but to {own.decode()!r}")
    return Keys(own, secret, public)


def check_hosts(hosts: Mapping[str, Host], here: str | None) -> None:
    seen: dict[str, str] = {}
    for name, host in hosts.items():
        with concerning(f"host {name!r}"):
            split_address(host.bind or host.address)
            first = seen.setdefault(connect_address(host), name)
            if first != name:
                raise InputError(f"host {first!r} has the same address; give each its own port")
    if here is not None:
        host_keys(hosts, here)
