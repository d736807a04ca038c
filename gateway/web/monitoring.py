"""/healthz and /metrics, for whatever watches the gateway."""

from gateway.status import live_status
from gateway.web.api import Endpoint

_STALLED_AFTER_S = 300


class Healthz(Endpoint):
    """Whether the service does its work. A silent meter or a dead uplink is not its failure."""

    needs_password = False

    def get(self) -> None:
        troubles = {
            "stalled": self.gateway.stalled_s > _STALLED_AFTER_S,
            "storage": self.gateway.storage_error is not None,
        }
        problems = [name for name, is_so in troubles.items() if is_so]
        self.set_status(503 if problems else 200)
        self.send_json({"ok": not problems, "problems": problems})


class Metrics(Endpoint):
    async def get(self) -> None:
        # A site that nothing scrapes saves the library's memory.
        from gateway.web.metrics import CONTENT_TYPE, exposition

        status = await live_status(self.gateway)
        self.set_header("Content-Type", CONTENT_TYPE)
        self.finish(exposition(status, self.gateway.stalled_s))
