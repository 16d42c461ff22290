"""One period to stand for a group of periods, and its segments.

The duration and mean representations conserve each series' mean. So do segments.
"""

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


def segment_starts(profile: np.ndarray, n_segments: int) -> list[int]:
    """Merge neighbouring steps by Ward's criterion. `profile` is step by series, normalised."""
    starts, sizes, means = np.arange(len(profile)), np.ones(len(profile)), profile.copy()
    while len(starts) > n_segments:
        growth = (np.diff(means, axis=0) ** 2).sum(axis=1) * sizes[:-1] * sizes[1:] / (sizes[:-1] + sizes[1:])
        at = int(np.argmin(growth))
        means[at] += (means[at + 1] - means[at]) * sizes[at + 1] / (sizes[at] + sizes[at + 1])
        sizes[at] += sizes[at + 1]
        kept = np.arange(len(starts)) != at + 1
        starts, sizes, means = starts[kept], sizes[kept], means[kept]
    return starts.tolist()


def interval_means(values: np.ndarray, starts: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """Means over runs of steps, weighted by duration. `values` is step by series."""
    if len(starts) == len(values):
        return values
    means = np.add.reduceat(values * durations[:, None], starts) / np.add.reduceat(durations, starts)[:, None]
    return np.clip(means, values.min(axis=0), values.max(axis=0))
