"""`ecgdev monitor`: live readings from a port, in the terminal, as JSON or in a browser."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from ecgdev.cli import options
from ecgdev.cli.output import print_json, say
from firmware_proto.errors import InputError

if TYPE_CHECKING:
    from ecgdev.analysis.results import Reading
    from ecgdev.view.live import LiveFeed
    from ecgdev.view.web.controls import Controls

AUTO = "auto"


def monitor(
    port: Annotated[
        str | None, typer.Argument(metavar="PORT", help="/dev/ttyUSB0, COM3, socket://HOST:PORT...")
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Watch the simulator, with no PORT.")
    ] = False,
    web: Annotated[bool, typer.Option("--web", help="Serve a page with the leads.")] = False,
    listen: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Where --web serves. [default: 127.0.0.1:8765]"),
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this much signal.")] = None,
    fs: Annotated[
        str | None, typer.Option(metavar="HZ|auto", help="Sample rate, or auto to measure it.")
    ] = None,
    profile: options.Profile = None,
    gain: options.Gain = None,
    method: options.Method = "global",
    detector: options.Detector = None,
    mains: Annotated[
        float | None,
        typer.Option(metavar="50|60|0", help="Hum to remove, 0 for none. [default: either]"),
    ] = None,
    reconnect: Annotated[
        bool, typer.Option("--reconnect", help="Wait for a lost device. --web always does.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Show live readings from a device, every 0.3 s of signal."""
    _require_usable(port, demo, web, listen, seconds)
    device_profile = options.device_profile(profile, _stated_rate_hz(fs), gain)

    from ecgdev.analysis.live.monitor import Monitor
    from ecgdev.link.connection import Connection
    from ecgdev.view.acquisition import Acquisition
    from ecgdev.view.live import LiveFeed

    analysis = Monitor(device_profile.fs_hz, method=method, detector=detector, mains_hz=mains)
    feed = LiveFeed(port or "simulator", device_profile.fs_hz, device_profile)
    waits = reconnect or web
    with ExitStack() as stack:
        controls = None
        if port is None:
            from ecgdev.harness.simulating.demo import serve_demo

            port, controls = stack.enter_context(serve_demo(device_profile))
        connection = stack.enter_context(Connection(port, device_profile, reconnect=waits))
        if web:
            _open_page(stack, feed, controls, listen)
        show = _open_display(stack, feed, json)
        acquisition = Acquisition(
            connection, analysis, feed, fs_auto=fs == AUTO, waits=waits, on_note=say
        )
        for reading in acquisition.readings(seconds or math.inf):
            show(reading)


def _require_usable(
    port: str | None, demo: bool, web: bool, listen: str | None, seconds: float | None
) -> None:
    if demo == (port is not None):
        raise InputError("give either a PORT (`ecgdev ports` lists them) or --demo")
    if listen is not None and not web:
        raise InputError("--listen says where the page is served: add --web")
    if seconds is not None and not seconds > 0:
        raise InputError(f"--seconds must be above 0, not {seconds:g}")


def _stated_rate_hz(fs: str | None) -> float | None:
    try:
        return None if fs is None or fs == AUTO else float(fs)
    except ValueError:
        raise InputError(f"--fs must be a rate in Hz or {AUTO}, not {fs!r}") from None


def _open_page(
    stack: ExitStack, feed: "LiveFeed", controls: "Controls | None", listen: str | None
) -> None:
    from ecgdev.view.web.server import serve_page
    from simulator.device.endpoints import nth_address

    address = () if listen is None else nth_address(listen, 0)
    say(f"Open {stack.enter_context(serve_page(feed, controls, *address))} (Ctrl-C stops)")


def _open_display(stack: ExitStack, feed: "LiveFeed", json: bool) -> "Callable[[Reading], None]":
    """What to do with each reading. The panel needs nothing: it watches the feed."""
    if json:
        return lambda reading: print_json(
            {"t_s": reading.t_s, "fs_hz": round(feed.status().fs_hz, 3), **reading.to_dict()}
        )

    from rich.console import Console

    from ecgdev.view.terminal import ChangeLog, live_panel

    console = Console()
    if not console.is_interactive:
        return ChangeLog(feed)
    stack.enter_context(live_panel(feed, console))
    return lambda reading: None
