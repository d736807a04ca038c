"""`python -m simulators.trial`, which `make trial` runs."""

import asyncio
import logging
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import click

from simulators.trial.run import Trial
from tariffs.calendar import DAY


@click.command()
@click.option("--seeds", default=1, show_default=True, help="How many to run.")
@click.option("--first", default=1, show_default=True, help="The first seed.")
@click.option("--days", default=366, show_default=True, help="The length of each.")
@click.option("--keep", type=click.Path(path_type=Path), help="Keep each seed's files here.")
def main(seeds: int, first: int, days: int, keep: Path | None) -> None:
    numbers, failed = range(first, first + seeds), 0
    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(_one, days=days, keep=keep), numbers)
        for seed, mistakes in zip(numbers, results, strict=True):
            click.echo(
                f"seed {seed}: " + ("\n  ".join(["FAILED", *mistakes]) if mistakes else "ok")
            )
            failed += bool(mistakes)
    click.echo(f"{seeds - failed} passed, {failed} failed")
    sys.exit(bool(failed))


def _one(seed: int, days: int, keep: Path | None) -> list[str]:
    logging.getLogger().addHandler(logging.NullHandler())
    with tempfile.TemporaryDirectory(prefix="gasgate-trial-") as scratch:
        folder = keep / str(seed) if keep else Path(scratch)
        folder.mkdir(parents=True, exist_ok=not keep)
        trial = Trial(seed, folder, days * DAY)
        try:
            return asyncio.run(trial.run())
        except Exception as error:
            return [f"it crashed: {error!r}"]
        finally:
            (folder / "story.txt").write_text("\n".join(trial.story) + "\n", "utf-8")


if __name__ == "__main__":
    main()
