"""Parses and formats sizes such as `4g`, in the same way as the `teracache` command."""

import argparse
import re

MIB = 1 << 20
GIB = 1 << 30


def parse(text: str) -> int:
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([kmgt])i?b?\s*", text, re.IGNORECASE)
    if not match:
        raise argparse.ArgumentTypeError(f"`{text}` is not a size; write one like 4g or 4096m")
    return int(float(match[1]) * 1024 ** ("kmgt".index(match[2].lower()) + 1))


def option(size: float) -> str:
    return f"{int(size) // MIB}m"


def shown(size: float) -> str:
    return f"{size / GIB:.1f} GiB" if size >= GIB else f"{size / MIB:.0f} MiB"
