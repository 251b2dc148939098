"""Which compressor makes each folder smallest? Each measurement really compresses a folder.

    python examples/compressors.py

The data is the source of Python's own standard library. Compressing a small sample of a folder gives a
cheap prediction. Three folders are compressed in full, to see how far off such predictions are, and that
gives the bounds for the other folders.
"""

import bz2
import lzma
import sysconfig
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from orchestrator import Instance, Query, solve_sync

FOLDERS = (
    "email",
    "xml",
    "logging",
    "http",
    "asyncio",
    "importlib",
    "multiprocessing",
    "urllib",
    "concurrent",
)
COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    **{f"zlib-{level}": partial(zlib.compress, level=level) for level in (1, 6, 9)},
    **{f"bz2-{level}": partial(bz2.compress, compresslevel=level) for level in (1, 9)},
    **{f"xz-{level}": partial(lzma.compress, preset=level) for level in (0, 3, 6)},
}


@cache
def contents(folder: str) -> bytes:
    return b"".join(map(Path.read_bytes, sorted(Path(sysconfig.get_path("stdlib"), folder).rglob("*.py"))))


def share(data: bytes, compressor: str) -> float:
    """The compressed size, as a share of the original size."""
    return len(COMPRESSORS[compressor](data)) / len(data)


def measure(query: Query) -> float:
    return share(contents(query.item.meta["folder"]), query.item.meta["compressor"])


def from_sample(folder: str) -> dict[str, float]:
    data = contents(folder)
    return {name: share(data[len(data) // 3 :][:30_000], name) for name in COMPRESSORS}


def main() -> None:
    measured = FOLDERS[:3]
    unmeasured = FOLDERS[3:]
    # How each compressor's full result compared with its sample, on the folders measured in full.
    ratios = {
        name: [share(contents(folder), name) / from_sample(folder)[name] for folder in measured]
        for name in COMPRESSORS
    }
    # Three folders do not show every ratio that can occur, so the bounds are 7% wider on each side.
    items = [
        {
            "id": f"{folder}/{name}",
            "lower": sample * min(ratios[name]) * 0.93,
            "upper": sample * max(ratios[name]) * 1.07,
            "prediction": sample * sum(ratios[name]) / len(measured),
            "meta": {"folder": folder, "compressor": name},
        }
        for folder in unmeasured
        for name, sample in from_sample(folder).items()
    ]
    groups = {folder: [f"{folder}/{name}" for name in COMPRESSORS] for folder in unmeasured}
    result = solve_sync(Instance.model_validate({"items": items, "groups": groups}), measure)
    for best in result.answer.values():
        print(*best)
    print(
        f"{result.status}: compressed {len(result.queries)} of {len(items)} in full; "
        f"{result.guarantee.statement}"
    )


if __name__ == "__main__":
    main()
