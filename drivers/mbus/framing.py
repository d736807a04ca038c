"""M-Bus link layer frames (EN 13757-2), without I/O."""

ACK = b"\xe5"
SELECTED = 0xFD
"""The address of whichever meter was last selected by its identification number."""
ANY = 0xFE
"""Every meter answers to this, so it suits a line with only one."""

_RESET = 0x40  # SND_NKE
_SEND = 0x53  # SND_UD
_REQUEST = 0x5B  # REQ_UD2
_RESPONSE = 0x08  # RSP_UD, without its ACD and DFC bits
_FRAME_COUNT_BIT = 0x20
_SELECT = 0x52


def reset(address: int) -> bytes:
    return _short(_RESET, address)


def request(address: int, number: int) -> bytes:
    """Asks for a meter's telegram `number`, counted from 0 since its reset.

    The frame count bit starts set and alternates; the same bit again asks for a repeat.
    """
    return _short(_REQUEST | (0 if number % 2 else _FRAME_COUNT_BIT), address)


def select(identification: str) -> bytes:
    """Selects a meter by its eight digits, whatever its maker, version and medium."""
    body = bytes([_SEND, SELECTED, _SELECT]) + bytes.fromhex(identification)[::-1] + b"\xff" * 4
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def _short(control: int, address: int) -> bytes:
    return bytes([0x10, control, address, (control + address) % 256, 0x16])


def find_response(received: bytes, address: int) -> bytes | None:
    """The first whole telegram from that address, among echoes, noise and others' telegrams."""
    start = -1
    while (start := received.find(0x68, start + 1)) >= 0:
        head = received[start : start + 4]
        if len(head) < 4 or head[1] != head[2] or head[3] != 0x68 or head[1] < 3:
            continue
        frame = received[start : start + head[1] + 6]
        if len(frame) < head[1] + 6 or frame[-2:] != bytes([sum(frame[4:-2]) % 256, 0x16]):
            continue
        if frame[4] & 0xCF == _RESPONSE and address in (frame[5], SELECTED, ANY):
            return frame
    return None
