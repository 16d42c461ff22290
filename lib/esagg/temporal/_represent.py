"""One period to stand for a group of periods, and its segments.

The duration and mean representations conserve each series' mean. So do segments.
"""

from collections.abc import Sequence

import numpy as np

REPRESENTATIONS = ("duration", "medoid", "mean")


def representative(members: np.ndarray, representation: str, medoid: int) -> np.ndarray:
    """Step by series, from member by step by series. `medoid` is a position among the members."""
    if representation == "medoid" or len(members) == 1:
        return members[medoid]
    n_members, n_steps, n_series = members.shape
    profile = members.mean(axis=0)
    if representation == "duration":
        curve = np.sort(members.reshape(-1, n_series).T, axis=1)
        levels = curve.reshape(n_series, n_steps, n_members).mean(axis=2).T
        np.put_along_axis(profile, np.argsort(profile, axis=0, kind="stable"), levels, axis=0)
    # Rounding must not move a constant series, nor lift an availability above 1.
    return np.clip(profile, members.min(axis=(0, 1)), members.max(axis=(0, 1)))


def segment_starts(
    profile: np.ndarray, n_segments: int, sizes: np.ndarray | None = None, fixed: Sequence[int] = (0,)
) -> list[int]:
    """Merge neighbouring steps by Ward's criterion. `profile` is step by series, normalised.

    Steps count by their `sizes`, and those in `fixed` stay starts.
    """
    n_steps, means = len(profile), profile.astype(float, order="C")
    size = np.ones(n_steps) if sizes is None else sizes.astype(float)
    before, after = list(range(-1, n_steps)), list(range(1, n_steps + 1))
    is_start = np.ones(n_steps, bool)

    def growth_by_joining(step: int) -> float:
        if step in fixed or step == n_steps:
            return np.inf
        left = before[step]
        return ((means[step] - means[left]) ** 2).sum() * size[left] * size[step] / (size[left] + size[step])

    growth = np.array([growth_by_joining(step) for step in range(n_steps + 1)])
    for _ in range(n_steps - n_segments):
        gone = int(growth.argmin())
        left, right = before[gone], after[gone]
        means[left] += (means[gone] - means[left]) * size[gone] / (size[left] + size[gone])
        size[left] += size[gone]
        after[left], before[right], is_start[gone] = right, left, False
        growth[[left, gone, right]] = growth_by_joining(left), np.inf, growth_by_joining(right)
    return np.flatnonzero(is_start).tolist()


def interval_means(values: np.ndarray, starts: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """Means over runs of steps, weighted by duration. `values` is step by series."""
    if len(starts) == len(values):
        return values
    means = np.add.reduceat(values * durations[:, None], starts) / np.add.reduceat(durations, starts)[:, None]
    return np.clip(means, values.min(axis=0), values.max(axis=0))
