#!/usr/bin/env python3
"""Checks that every crate that can be built in is permissively licensed, or named in NOTICE.md."""

import re
import subprocess
import sys
from pathlib import Path

from license_expression import Licensing

PROJECT = Path(__file__).resolve().parents[1]
PERMISSIVE = set(
    "0BSD Apache-2.0 BSD-1-Clause BSD-2-Clause BSD-3-Clause BSL-1.0 ISC MIT Unicode-3.0 "
    "Unlicense Zlib".split()
)
# These ask something of whoever passes a program on, so NOTICE.md must name the crate.
WITH_NOTICE = {"LGPL-2.1-only", "MPL-2.0", "OFL-1.1", "Ubuntu-font-1.0"}


def can_be_met(expression: str, allowed: set[str]) -> bool:
    licensing = Licensing()
    # Older crates write a choice with a slash.
    parsed = licensing.parse(expression.replace("/", " OR "))
    if parsed is None:
        return False
    values = {
        symbol: licensing.TRUE if str(symbol) in allowed else licensing.FALSE
        for symbol in parsed.symbols
    }
    return bool(parsed.subs(values, simplify=True) == licensing.TRUE)


def fault(crate: str, expression: str, notice: str) -> str | None:
    if can_be_met(expression, PERMISSIVE):
        return None
    if not can_be_met(expression, PERMISSIVE | WITH_NOTICE):
        return f"{crate}: its licence, {expression or 'none'}, is not one that we can take"
    names = re.findall(r"`([\w-]+)`", notice)
    if not any(crate == name or crate.startswith(f"{name}-") for name in names):
        return f"{crate}: its licence is {expression}, so NOTICE.md must name it"
    return None


def main() -> None:
    command = (
        "cargo tree --locked --workspace --target all --edges normal --prefix none --no-dedupe"
    )
    listing = subprocess.check_output([*command.split(), "--format", "{p}|{l}"], cwd=PROJECT)
    rows = {tuple(line.split("|")) for line in listing.decode().splitlines() if line}
    notice = (PROJECT / "NOTICE.md").read_text()
    faults = [fault(package.split()[0], expression, notice) for package, expression in sorted(rows)]
    if any(faults):
        sys.exit("\n".join(filter(None, faults)))
    print(f"The licences of {len(rows)} crates are in order.")


if __name__ == "__main__":
    main()
