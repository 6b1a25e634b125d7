"""The search for a good subset of the electrodes."""

from collections.abc import Iterator

import numpy as np

from .._core.layout import Layout
from .._signal.geometry import spread_channels
from ._subsets import Scorer, Subset

#: Up to this many electrodes every candidate is tried, and later the best few.
_THOROUGH_SIZE, _SHORTLIST = 6, 12
_N_COUPLED_PAIRS = 10


class Search:
    """Finds a good subset of each size, from the best subsets of the sizes before."""

    def __init__(
        self, scorer: Scorer, candidates: list[int], cap: Layout, averaged_from: float
    ) -> None:
        self.scorer = scorer
        self.candidates = candidates
        self.cap = cap
        #: So many electrodes or more are read in their own average reference.
        self.averaged_from = averaged_from
        #: What each electrode gained when it was last tried.
        self.gains: dict[int, float] = {}
        self._scores: dict[tuple[frozenset[int], bool], float] = {}

    def predict(self, subset: Subset) -> np.ndarray:
        """Give a subset's held-out predictions, shape (n_epochs, n_targets)."""
        return self.scorer.predict(subset, len(subset) >= self.averaged_from)

    def score(self, subset: Subset, size: int | None = None) -> float:
        """Score a subset, in the reference of one of ``size`` electrodes."""
        key = frozenset(subset), (size or len(subset)) >= self.averaged_from
        if key not in self._scores:
            self._scores[key] = self.scorer.score(subset, key[1])
        return self._scores[key]

    def choices(self, k: int) -> Iterator[Subset]:
        """Yield the choice of 1 to k electrodes.

        In a small study, the best of thousands of subsets is best by luck, and on new
        subjects worse than an even spread. So each electrode that the labels choose
        must multiply the likelihood by the number of candidates; the rest are spread.
        """
        price = np.log(len(self.candidates))
        smaller: list[Subset] = [()]
        for best in self._best_subsets(k):
            cores = [*smaller[: _THOROUGH_SIZE + 1], best]
            spread = self._spread(len(best))
            filled = [self._filled(core, spread) for core in cores]
            merits = [
                self.scorer.task.log_likelihood(self.predict(subset))
                - price * len(core)
                for subset, core in zip(filled, cores, strict=True)
            ]
            yield filled[int(np.argmax(merits))]
            smaller.append(best)

    def _spread(self, size: int) -> list[int]:
        """Give evenly spread candidates; without positions, evenly along the list."""
        if self._positions is None:
            places = (np.arange(size) + 0.5) * len(self.candidates) / size
        else:
            places = spread_channels(self._positions[self.candidates], size)
        return [self.candidates[int(place)] for place in places]

    def _filled(self, core: Subset, spread: list[int]) -> Subset:
        """Put each electrode of ``core`` in the place of the nearest in ``spread``."""
        points = self._positions
        if points is None:
            points = np.arange(self.cap.n_channels)[:, None]
        fillers = [one for one in spread if one not in core]
        for one in core:
            if one not in spread:
                distances = np.linalg.norm(points[fillers] - points[one], axis=1)
                fillers.pop(int(distances.argmin()))
        return (*core, *fillers)

    @property
    def _positions(self) -> np.ndarray | None:
        positions = self.cap.positions
        if positions is None or not np.isfinite(positions[self.candidates]).all():
            return None
        return positions

    def _best_subsets(self, k: int) -> Iterator[Subset]:
        """Yield the subsets of 1 to k electrodes with the highest scores."""
        pairs = self.scorer.coupled_pairs(_N_COUPLED_PAIRS) if k > 1 else []
        pairs = [pair for pair in pairs if set(pair) <= set(self.candidates)]
        before_last: Subset = ()
        last: Subset = ()
        for size in range(1, k + 1):
            options = [self._with_one_more(last)]
            if size > 1:
                unused = [pair for pair in pairs if not set(pair) & set(before_last)]
                options += [before_last + pair for pair in unused]
            best = max(options, key=self.score)
            if 1 < size <= _THOROUGH_SIZE:
                best = self._exchanged(best)
            before_last, last = last, best
            yield best

    def _with_one_more(self, subset: Subset) -> Subset:
        others = [one for one in self.candidates if one not in subset]
        if len(subset) >= _THOROUGH_SIZE:
            others.sort(key=lambda one: -self.gains.get(one, np.inf))
            others = others[:_SHORTLIST]
        before = self.score(subset, len(subset) + 1) if subset else 0.0
        for one in others:
            self.gains[one] = self.score((*subset, one)) - before
        return (*subset, max(others, key=self.gains.__getitem__))

    def _exchanged(self, subset: Subset) -> Subset:
        """Replace the earlier electrode that is missed least, while that helps."""
        for _ in range(len(subset) - 1):
            rests = [subset[:i] + subset[i + 1 :] for i in range(len(subset) - 1)]
            rest = max(rests, key=lambda rest: self.score(rest, len(rest) + 1))
            changed = self._with_one_more(rest)
            if self.score(changed) <= self.score(subset):
                break
            subset = changed
        return subset
