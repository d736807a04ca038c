import re
import signal
import subprocess
from urllib.request import urlopen

from tests.brokers import broker, subscriber  # noqa: F401
from tests.conftest import GASGATE, gasgate

STORY = [
    "earlier gas days came from the corrector's archive",
    "Gas day 28 Jan closed",
    "overrun-expected: ",
    r"overrun: .*? zł",
    "low-credit: ",
    "Topped up by 200.00 zł",
    "January's statement is final",
    "The billing receiver checked and stored",
]


def test_the_demo_tells_its_whole_story_and_ends_by_itself():
    result = gasgate("demo", "--seconds", 0)
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(".*".join(STORY), " ".join(result.stdout.split()))
    assert "\x1b" not in result.stdout


def test_on_a_real_broker_it_serves_its_page_and_ends_cleanly_on_ctrl_c(broker, subscriber):  # noqa: F811
    subscriber.receipts = False
    command = [*GASGATE, "demo", "--broker", broker.url]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as demo:
        lines = iter(demo.stdout)
        page = next(line.split()[-1] for line in lines if "Status page" in line)
        next(line for line in lines if "Topped up by 200" in line)
        with urlopen(page) as response:
            assert "bakery" in response.read().decode()
        demo.send_signal(signal.SIGINT)
        rest, errors = demo.communicate()
    assert (demo.returncode, errors) == (0, "")
    assert "signed records" in rest
    assert subscriber.records("hour")
