"""What the command tells of its progress, and of what became of the cells."""

import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from bayes_extremes.cli._output import say
from bayes_extremes.cli.grid._job import STATES, Fitted

_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")
_MORE = re.compile(r" \(and \d+ more\)$")
_REASONS_SHOWN = 5
_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress(verb: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Gives a function to count what is done. A terminal gets a bar, and a log a line at times."""
    if sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(desc=verb, total=total, unit=f" {unit}", unit_scale=True) as bar:
            yield bar.update
        return
    done, said, start = 0, 0, time.monotonic()
    last = start

    def count(more: int) -> None:
        nonlocal done, said, last
        done, now = done + more, time.monotonic()
        if done == total or (now - last >= _SECONDS_BETWEEN_LINES and done - said >= total / 100):
            say(f"{verb} {done:,} of {total:,} {unit} in {now - start:.0f} s.")
            said, last = done, now

    yield count


class Outcomes:
    """The distinct reasons of all blocks, and how many cells have each."""

    def __init__(self) -> None:
        self.numbers = {"ok": 0}
        """The position of each reason in the result's ``reason_text``."""
        self.states: Counter[str] = Counter()
        # Sentences that differ only in their numbers are one kind, shown by its first example.
        self.kinds: Counter[tuple[str, str]] = Counter()
        self.examples: dict[tuple[str, str], list[str]] = {}

    def add(self, fitted: Fitted) -> xr.Dataset:
        """Count a block, and return its result with the reasons numbered as in the whole."""
        result, reasons = fitted.result, fitted.reasons
        own = result["reason"].to_numpy()
        states = result["status"].transpose(*result["reason"].dims).to_numpy()
        pairs = Counter(zip(states.ravel().tolist(), own.ravel().tolist(), strict=True))
        for (state, reason), count in pairs.items():
            self._count(STATES[state], _MORE.sub("", reasons[reason]), count)
        numbers = [self.numbers.setdefault(reason, len(self.numbers)) for reason in reasons]
        return result.assign(reason=result["reason"].copy(data=np.array(numbers, np.int32)[own]))

    def _count(self, state: str, sentence: str, count: int) -> None:
        self.states[state] += count
        if state in ("doubted", "failed"):
            kind = (state, _NUMBER.sub("#", sentence))
            self.kinds[kind] += count
            examples = self.examples.setdefault(kind, [sentence])
            if examples == [examples[0]] and sentence != examples[0]:
                examples.append(sentence)

    @property
    def fitted(self) -> int:
        return self.states["ok"] + self.states["doubted"]

    def summary(self) -> str:
        states = self.states
        lines = [
            f"Cells: {self.fitted:,} fitted, of which {states['doubted']:,} doubted; "
            f"{states['failed']:,} failed; {states['empty']:,} empty."
        ]
        shown = self.kinds.most_common(_REASONS_SHOWN)
        for kind, count in shown:
            first, *others = self.examples[kind]
            lines.append(f"  {count:,} {kind[0]}{', such as' if others else ''}: {first}")
        if rest := self.kinds.total() - sum(count for _, count in shown):
            lines.append(f"  {rest:,} for other reasons; see reason_text in the result")
        return "\n".join(lines)
