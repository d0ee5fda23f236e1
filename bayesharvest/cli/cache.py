"""``bayesharvest cache``."""

from argparse import ArgumentParser, Namespace

from bayesharvest.cli.shared import Answer
from bayesharvest.inference import cache_entries, cache_folder, clear_cache
from bayesharvest.messages import warning


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=("show", "clear"), default="show")
    parser.add_argument("--clear", action="store_true", help="the same as 'cache clear'")


def run(arguments: Namespace) -> Answer:
    clearing = arguments.clear or arguments.action == "clear"
    removed = clear_cache() if clearing else 0
    entries = cache_entries()
    size = sum(entries.values())
    lines = [f"Removed {removed} entries."] if clearing else []
    lines.append(f"{cache_folder()}: {len(entries)} entries, {size / 1e6:.1f} MB")
    data = {"folder": str(cache_folder()), "entries": len(entries), "bytes": size}
    warnings = []
    if clearing and entries:
        warnings.append(warning("cache-not-cleared", "Some entries could not be removed."))
    return Answer("\n".join(lines), data | {"removed": removed}, warnings)
