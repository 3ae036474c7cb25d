"""Print the comparisons as a Markdown table: all, or the groups named as arguments."""

import importlib
import sys

GROUPS = [
    "estimates",
    "models",
    "profile",
    "audit",
    "summaries",
    "everyday",
    "designs",
    "families",
    "derivations",
    "expansions",
    "bootstrap",
    "simulations",
    "ustatistics",
    "pages",
    "launch",
    "classroom",
]

if __name__ == "__main__":
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    for group in sys.argv[1:] or GROUPS:
        for line in importlib.import_module(f"tests.benchmarks.{group}").lines():
            print("|", " | ".join([*line[:3], "yes" if line.met else "**no**"]), "|", flush=True)
