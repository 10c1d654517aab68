"""The addresses that users type for GNU Radio's sockets."""

import ipaddress
import re
from collections.abc import Sequence

from ..air.link import MAX_ANTENNAS
from ..errors import InputError

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
_TCP = re.compile(r"tcp://(?P<host>\[[0-9a-f:.]+\]|[\w.*-]+):(?P<first>\d{1,5})(-(?P<last>\d{1,5}))?/?", re.I)


def _host_and_ports(address: str) -> tuple[str, range]:
    match = _TCP.fullmatch(address.strip())
    if match:
        ports = range(int(match["first"]), int(match["last"] or match["first"]) + 1)
        if ports and ports[0] >= 1 and ports[-1] <= 65535:
            return match["host"], ports
    raise InputError(f"{address!r} is not an address; write tcp://HOST:PORT, with a port from 1 to 65535")


def sender_addresses(given: str | Sequence[str]) -> list[str]:
    """Return the addresses to connect to, one for each port of a range.

    >>> sender_addresses("tcp://radio:5000-5001")
    ['tcp://radio:5000', 'tcp://radio:5001']
    """
    addresses: list[str] = []
    for address in [given] if isinstance(given, str) else given:
        if address.startswith("ipc://"):
            addresses.append(address)
            continue
        host, ports = _host_and_ports(address)
        if host == "*":
            raise InputError(f"{address} is where a sender binds; name its host, such as 127.0.0.1")
        addresses += [f"tcp://{host}:{port}" for port in ports]
    if not 1 <= len(addresses) <= MAX_ANTENNAS:
        raise InputError(f"give from 1 to {MAX_ANTENNAS} addresses, not {len(addresses)}")
    if len(set(addresses)) < len(addresses):
        raise InputError("an address is given twice; each antenna needs its own")
    return addresses


def serving_address(address: str) -> str:
    """Return the address to bind. Only tcp will do: a closing ipc socket can lose its last messages.

    >>> serving_address("5555"), serving_address("tcp://localhost:5555")
    ('tcp://127.0.0.1:5555', 'tcp://127.0.0.1:5555')
    """
    host, ports = _host_and_ports(f"tcp://127.0.0.1:{address}" if address.isdigit() else address)
    if len(ports) > 1:
        raise InputError(f"{address} is a range of ports; give one")
    return f"tcp://{'127.0.0.1' if host.lower() == 'localhost' else host}:{ports[0]}"


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(_host_and_ports(address)[0].strip("[]")).is_loopback
    except ValueError:
        return False


def subscription_key(pub: bool, key: str) -> bytes | None:
    """Return the key of a PUB socket, which may be empty, or None for a PUSH socket."""
    if key and not pub:
        raise InputError("only a PUB socket has a key; set pub, or remove the key")
    return key.encode() if pub else None
