"""Loopback ports for servers that cannot inherit a socket or pick a port themselves."""

import random
import socket
from contextlib import suppress

# Below the ports that Linux and macOS give to outgoing connections and to `bind(0)`.
_PORTS = range(20_000, 32_768)
_claims: list[socket.socket] = []


def reserved_port() -> int:
    """A TCP port that stays this process's own, also while its server is down.

    The claim is the UDP port of the same number, which no other test process can then take.
    """
    for port in random.SystemRandom().sample(_PORTS, 1_000):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        with suppress(OSError), socket.socket() as probe:
            claim.bind(("127.0.0.1", port))
            probe.bind(("127.0.0.1", port))
            _claims.append(claim)
            return port
        claim.close()
    raise OSError("No loopback port is free.")
