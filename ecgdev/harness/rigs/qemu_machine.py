"""One QEMU process running an image, with both UARTs on loopback sockets."""

import ctypes
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from firmware_proto.errors import LinkError

PROGRAM = "qemu-system-arm"
MACHINE = ("-M", "mps2-an385", "-display", "none", "-monitor", "stdio", "-nic", "none")
LOOPBACK = "127.0.0.1"
BOOT_TIMEOUT_S = 30.0
POLL_S = 0.01
DYING_S = 0.5  # from QEMU's sockets closing to its exit status being there
_PR_SET_PDEATHSIG = 1
_CHATTER = re.compile(r": (info|warning): ")
_WAITING = re.compile(r"waiting for connection on: .*?127\.0\.0\.1:(\d+)\D")


@dataclass(frozen=True)
class Machine:
    """`port` is UART0 as pyserial opens it, and `converter` is UART1."""

    port: str
    converter: socket.socket


def find_qemu() -> str:
    program = shutil.which(PROGRAM)
    if program is None:
        raise LinkError(
            f"{PROGRAM} is not on PATH: install QEMU (apt install {PROGRAM}, or brew install qemu)"
        )
    return program


@contextmanager
def boot(image: Path, options: Sequence[str] = ()) -> Iterator[Machine]:
    """Start QEMU, and end it on the way out. The core runs once `port` has been opened."""
    with ExitStack() as stack:
        listener = stack.enter_context(socket.create_server((LOOPBACK, 0)))
        log = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecgdev-"))) / "qemu.log"
        command = [
            find_qemu(),
            *MACHINE,
            *_uarts(listener),
            "-kernel",
            str(image.resolve()),
            *options,
        ]
        process = stack.enter_context(_running(command, log))
        try:
            port = _wait_for_port(process, log)
            converter = stack.enter_context(listener.accept()[0])
            yield Machine(f"socket://{LOOPBACK}:{port}", converter)
        except LinkError as error:
            raise _blame_qemu(process, log) or error from None


def _uarts(listener: socket.socket) -> list[str]:
    """QEMU connects to us for UART1 first, then picks a free port for UART0 and prints it."""
    tcp = f"socket,host={LOOPBACK}"
    return [
        # Without delay, a report is here before the frame that follows it. The multiplexer is
        # only there for its buffer, which doubles the speed; no byte equals its escape code.
        *("-chardev", f"{tcp},id=converter,port={listener.getsockname()[1]},nodelay=on,mux=on"),
        *("-echr", "256"),
        *("-chardev", f"{tcp},id=host,port=0,server=on,wait=on"),
        *("-serial", "chardev:host", "-serial", "chardev:converter"),
    ]


@contextmanager
def _running(command: list[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    # Linux ties the child's life to the thread that starts it, so that thread stays until the end.
    with log.open("wb") as output, ThreadPoolExecutor(1) as keeper:
        starting = keeper.submit(
            subprocess.Popen,
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=output,
            cwd=log.parent,  # a lock-up aborts QEMU, which may leave a core file
            preexec_fn=_die_with_parent(),
        )
        try:
            keeper.submit(_keep_awake, starting.result())
            yield starting.result()
        except OSError as error:
            if error is starting.exception():
                raise LinkError(f"cannot run {command[0]}: {error.strerror}") from error
            raise
        finally:
            if starting.exception() is None:
                starting.result().kill()
                starting.result().wait()


def _keep_awake(process: subprocess.Popen[bytes]) -> None:
    """Send QEMU's monitor a byte that it ignores, until QEMU ends.

    QEMU does not notice that firmware has switched a UART on until something else wakes it, so
    without this an image that uses no timer may never get its first byte.
    """
    assert process.stdin is not None
    with suppress(OSError), process.stdin as monitor:
        while True:
            monitor.write(b"\0")
            time.sleep(POLL_S)


def _die_with_parent() -> Callable[[], None] | None:
    """What the child runs first, so that it ends even if we are killed outright."""
    if sys.platform != "linux":
        return None
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def ask_kernel() -> None:
        prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    return ask_kernel


def _wait_for_port(process: subprocess.Popen[bytes], log: Path) -> int:
    deadline_s = time.monotonic() + BOOT_TIMEOUT_S
    while process.poll() is None and time.monotonic() < deadline_s:
        if found := _WAITING.search(log.read_text(errors="replace")):
            return int(found[1])
        time.sleep(POLL_S)
    raise LinkError(f"{PROGRAM} did not open its serial port within {BOOT_TIMEOUT_S:g} s")


def _blame_qemu(process: subprocess.Popen[bytes], log: Path) -> LinkError | None:
    """If QEMU has ended, its own words explain more than a closed socket does."""
    try:
        status = process.wait(DYING_S)
    except subprocess.TimeoutExpired:
        return None
    lines = log.read_text(errors="replace").splitlines()
    said = next((line for line in lines if line and not _CHATTER.search(line)), f"status {status}")
    return LinkError(
        f"QEMU ended ({said}): check that the image is built for mps2-an385 and does not fault"
    )
