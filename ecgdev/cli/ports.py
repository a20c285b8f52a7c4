"""`ecgdev ports`: list serial ports."""

from dataclasses import asdict

from ecgdev.cli import options
from ecgdev.cli.output import print_json, say
from ecgdev.formats.printable import printable


def ports(as_json: options.Json = False) -> None:
    """List serial ports and their USB identities, without opening any."""
    from ecgdev.link.ports import list_ports

    found = list_ports()
    if not found:
        say("no serial ports: plug the device in, or make one with `ecgdev simulate`")
    for port in found:
        if as_json:
            print_json(asdict(port))
        else:
            print(printable(f"{port.device:<16} {port.usb or '-':<28} {port.description}".rstrip()))
