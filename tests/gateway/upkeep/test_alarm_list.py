import re
import tomllib
from pathlib import Path

from gateway.accounting.prepaid.watch import ALARMS
from tariffs.reviews import NAMES

ROOT = Path(__file__).resolve().parents[3]
AS_A_KEY = re.compile(r'"([a-z]+(?:-[a-z]+)+)"(?::|\] =)')


def names_in_the_code():
    """Hyphenated keys in the modules that make alarms, and what the page has words for."""
    names = {*ALARMS, *NAMES}
    for path in (ROOT / "gateway").rglob("*.py"):
        if re.search(r"\bAlarm\b", text := path.read_text(encoding="utf-8")):
            names.update(AS_A_KEY.findall(text))
    names.discard("agreed-excess")  # The cause of a limit.
    for path in (ROOT / "drivers/profiles").glob("*.toml"):
        names.update(tomllib.loads(path.read_text(encoding="utf-8")).get("alarms", ()))
    words = tomllib.loads((ROOT / "gateway/web/words/alarms.toml").read_text(encoding="utf-8"))
    return names | {name for name in words if not name.startswith("(")}


def test_the_list_of_alarms_has_every_alarm_and_no_other():
    page = (ROOT / "docs/alarms.md").read_text(encoding="utf-8").partition("## Limits")[0]
    first_cells = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    assert set(re.findall(r"`(.+?)`", " ".join(first_cells))) == names_in_the_code()
