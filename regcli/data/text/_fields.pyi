from regcli.core.algebra.arrays import Array

def split(
    text: bytes, sep: int, quote: int, point: int, plan: bytearray, numbers: Array, room: int, rest: Array, /
) -> tuple[int, int]: ...
