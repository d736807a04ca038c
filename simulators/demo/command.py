"""`gasgate demo`."""

import asyncio
import logging
import signal
from contextlib import suppress

import click

from gateway.errors import InputError
from gateway.settings.mqtt import BrokerSettings


@click.command()
@click.option("--broker", metavar="URL", help="Use this broker in place of the embedded one.")
@click.option("--stay", is_flag=True, help="Keep the page up afterwards, until Ctrl-C.")
@click.option(
    "--listen",
    default="127.0.0.1:0",
    metavar="HOST:PORT",
    help="Where the page listens.  [default: a free port on loopback]",
)
@click.option(
    "--seconds",
    type=click.FloatRange(0, 3600),
    default=35,
    show_default=True,
    help="How long the simulated week takes, at least.",
)
def command(broker: str | None, stay: bool, listen: str, seconds: float) -> None:
    """Run a whole simulated site on a fast clock.

    Simulated devices, the real gateway, a broker and a billing receiver go through a week with
    an overrun, a top-up and a month's end. Nothing is left behind on the disk.

    \b
    Example:
      gasgate demo --stay
    """
    if broker:
        try:
            BrokerSettings(url=broker)
        except ValueError as error:
            raise InputError(f"--broker: {error}") from None
    logging.basicConfig(level=logging.ERROR)
    with suppress(asyncio.CancelledError, KeyboardInterrupt):
        asyncio.run(_run(broker, stay, listen, seconds))


async def _run(broker: str | None, stay: bool, listen: str, seconds: float) -> None:
    from simulators.demo.stage import staged
    from simulators.demo.story import Story

    task = asyncio.current_task()
    assert task is not None
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    async with staged(broker, listen) as stage:
        story = Story(stage, seconds)
        story.introduce()
        try:
            await story.play()
        finally:
            stage.narrator.summary()
        if stay:
            await story.stay()
