"""Tell systemd that barwatch has started and is alive, as sd_notify(3) describes.

Without systemd there is no `NOTIFY_SOCKET`, and nothing here does anything.
"""

import logging
import os
import socket
import threading
from contextlib import ExitStack, suppress
from typing import Protocol

log = logging.getLogger(__name__)

_SEND_TIMEOUT = 5.0
_LONGEST_PAUSE = 1.0


class Watched(Protocol):
    has_refused_a_reload: bool

    def why_not_alive(self) -> str | None: ...

    def why_not_ready(self) -> str | None: ...


def notify(*assignments: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    # If systemd cannot be told, it will act on the silence.
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.settimeout(_SEND_TIMEOUT)
        channel.sendto("\n".join(assignments).encode(), address)


def keep_watchdog_fed(health: Watched, cleanup: ExitStack) -> None:
    """Feed it for as long as /healthz would pass, and show in `systemctl status` what /readyz says.

    A thread does it, so that a slow turn is judged by `stuck_seconds` and not by the unit.
    """
    if "NOTIFY_SOCKET" not in os.environ:
        return
    timeout = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6
    pause = min(timeout / 4 or _LONGEST_PAUSE, _LONGEST_PAUSE)
    stopped = threading.Event()

    def feed() -> None:
        was_alive = True
        while not stopped.wait(pause):
            fault = health.why_not_alive()
            if fault is None:
                notify("WATCHDOG=1", f"STATUS={_status_of(health)}")
            else:
                notify(f"STATUS={fault}")
            if fault and was_alive:
                log.error("%s, so systemd's watchdog is no longer fed", fault)
            was_alive = fault is None

    threading.Thread(target=feed, name="watchdog", daemon=True).start()
    cleanup.callback(stopped.set)


def _status_of(health: Watched) -> str:
    """`systemctl reload` only sends a signal, so it succeeds even if the settings are refused."""
    status = health.why_not_ready() or "running"
    if health.has_refused_a_reload:
        return f"{status}; the last reload failed, and the old settings stay in use"
    return status
