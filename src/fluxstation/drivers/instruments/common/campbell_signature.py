"""The 16-bit signature that guards Campbell Scientific's sensor records and PakBus packets."""


def signature(data: bytes | bytearray | memoryview, seed: int = 0xAAAA) -> int:
    """The signature of `data`. Pass an earlier signature as `seed` to carry on from it."""
    high, low = seed >> 8, seed & 0xFF
    for byte in data:
        # Doubling and adding the top bit rotates the low byte left.
        high, low = low, (low + low + (low >> 7) + high + byte) & 0xFF
    return high << 8 | low


def signed_fields(line: bytes) -> list[bytes]:
    """The fields of a sensor's text record, or a ValueError. The signature stops before the last comma."""
    body, _, stated = line.rpartition(b",")
    if signature(body) != int(stated, 16):
        raise ValueError("wrong signature")
    return body.split(b",")
