import click

from dissectors import registry
from sniffer.cli.console import emit
from sniffer.outputs import reference


@click.command()
@click.argument("name", required=False)
def devices(name: str | None) -> None:
    """List the known devices, or show one's registers.

    NAME may be a profile file, which checks it too.
    """
    if name is None:
        emit(reference.listing(registry.installed().values()).encode())
    else:
        emit(reference.page(registry.find(name)).encode())
