"""`gasgate verify`: finds changed, missing and forged records."""

import io
import sqlite3
import sys
import textwrap
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click
import msgspec
from sqlite_utils import Database

from gateway.errors import Failure, InputError
from gateway.receiver.audit import Audit, audit_gateway, audit_receiver
from gateway.receiver.capture import audit_capture
from gateway.receiver.storage import open_storage
from gateway.settings.mqtt import is_public_key
from gateway.settings.site import load_site
from gateway.store.database import FILE_NAME, snapshot

_SQLITE = b"SQLite format 3\0"


@click.command()
@click.argument("source")
@click.option("--key", "keys", multiple=True, help="A public key that may have signed. Repeatable.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def command(source: str, keys: tuple[str, ...], as_json: bool) -> None:
    """Check that no record in SOURCE was changed, removed or forged.

    SOURCE is a site file, a gateway's or a receiver's database, a postgresql:// url, or what
    mosquitto_sub wrote (- for standard input). It exits with 1 if it finds anything. Give --key
    to catch a forger who has replaced everything, the key included.

    \b
    Examples:
      gasgate verify site.toml
      gasgate verify capture.jsonl --key "$(gasgate keys show site.toml)"
    """
    if not all(map(is_public_key, keys)):
        raise InputError("--key: give the line that `gasgate keys show` prints.")
    audit = Audit(keys)
    with _progress(audit):
        _examine(source, audit)
    if as_json:
        findings = {"ok": not audit.problems, "records": audit.records, "keys": sorted(audit.keys)}
        findings |= {"problem_count": audit.problem_count, "problems": audit.problems}
        click.echo(msgspec.json.encode(findings))
    else:
        _print(audit)
    sys.exit(1 if audit.problems else 0)


def _examine(source: str, audit: Audit) -> None:
    if source == "-":
        audit_capture(io.BufferedReader(io.FileIO(sys.stdin.fileno())), "standard input", audit)
        return
    if "://" in source:
        _examine_receiver(source, audit)
        return
    path = Path(source)
    if path.suffix.lower() == ".toml":
        path = load_site(path).data_folder / FILE_NAME
    elif path.is_dir():
        path /= FILE_NAME
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the name and the folder.")
    with path.open("rb") as file:
        if not file.peek(len(_SQLITE)).startswith(_SQLITE):
            audit_capture(file, source, audit)
            return
    _examine_sqlite(path, audit)


def _examine_sqlite(path: Path, audit: Audit) -> None:
    try:
        connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
        with closing(Database(connection, execute_plugins=False)) as db, snapshot(db):
            if "outbox" in db.table_names():
                audit_gateway(db, audit)
                return
    except sqlite3.Error as error:
        raise Failure(f"{path}: the database is damaged: {error}.") from None
    _examine_receiver(str(path), audit)


def _examine_receiver(place: str, audit: Audit) -> None:
    with closing(open_storage(place, create=False)) as storage:
        audit_receiver(storage, audit)


@contextmanager
def _progress(audit: Audit) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns = "Checking", BarColumn(), "{task.completed:,} records"
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        audit.on_progress = lambda records: bar.update(task, completed=records)
        yield


def _print(audit: Audit) -> None:
    for problem in audit.problems:
        click.echo(textwrap.fill(f"{problem.place}: {problem.message}", 80, subsequent_indent="  "))
    if more := audit.problem_count - len(audit.problems):
        click.echo(f"and {more:,} more")
    verdict = f"Problems: {audit.problem_count:,}." if audit.problems else "All are intact."
    click.echo(f"Records checked: {audit.records:,}. {verdict}")
    if len(audit.keys) <= 3:
        for key in sorted(audit.keys):
            click.echo(f"Signed by {key}")
