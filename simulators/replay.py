"""A device that answers with recorded frames, whatever their protocol."""

from collections import defaultdict, deque
from collections.abc import Iterable

from drivers.profile_base import Sample


class Replayer:
    """Gives each request its recorded answers in turn, and then the last one again and again."""

    def __init__(self, samples: Iterable[Sample]) -> None:
        # Modbus TCP frames open with a transaction id, which is the asker's to choose.
        self._id_bytes = 0
        self._answers: dict[bytes, deque[bytes]] = defaultdict(deque)
        self._buffer = b""
        for sample in samples:
            self._id_bytes = 2 if sample.framing == "tcp" else 0
            for exchange in sample.frames:
                ask, answer = bytes.fromhex(exchange.ask), bytes.fromhex(exchange.answer)
                self._answers[ask[self._id_bytes :]].append(answer[self._id_bytes :])

    def feed(self, data: bytes) -> bytes:
        self._buffer = (self._buffer + data)[-4096:]
        asked = [ask for ask in self._answers if self._buffer.endswith(ask)]
        if not asked:
            return b""
        ask = max(asked, key=len)
        before = self._buffer.removesuffix(ask)
        self._buffer = b""
        answers = self._answers[ask]
        answer = answers.popleft() if len(answers) > 1 else answers[0]
        return answer and before[len(before) - self._id_bytes :] + answer
