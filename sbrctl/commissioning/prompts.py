"""Guiding the person at the rig, and hearing their answers."""

import sys
import textwrap

from sbrctl.errors import UserError


def tell(text: str) -> None:
    """Guidance goes to standard error, which leaves standard output to the result."""
    print(textwrap.fill(text, 100), file=sys.stderr, flush=True)


def ask(question: str) -> str:
    print(textwrap.fill(question, 100), end=" ", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not sys.stdin.isatty():
        print(line.strip(), file=sys.stderr)
    if not line:
        raise UserError("The input ended before the answer. Run this in a terminal.")
    return line.strip()


def agreed(question: str) -> bool:
    while (answer := ask(f"{question} [y/n]").lower()) not in ("y", "yes", "n", "no"):
        pass
    return answer.startswith("y")
