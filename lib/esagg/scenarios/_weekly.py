"""The working week in a series such as load, which a pool of neighbouring days would blur."""

import numpy as np

from esagg.scenarios._calendar import DAYS

_STANDARD_ERRORS = 6.0  # Weather does not set one weekday this far apart by chance.


def has_week(values: np.ndarray, weekdays: np.ndarray) -> bool:
    """Whether some weekday differs from the week around it, beyond doubt."""
    if np.nanmin(values) < 0:
        return False
    days = values.reshape(weekdays.size, -1).mean(axis=1)
    apart, weekday = days[3:-3] - np.convolve(days, np.full(7, 1 / 7), "valid"), weekdays.ravel()[3:-3]
    groups = (apart[(weekday == day) & ~np.isnan(apart)] for day in range(7))
    rounding = 1e-9 * np.nanmax(values)
    return any(
        len(each) >= 20 and abs(each.mean()) > _STANDARD_ERRORS * each.std() / len(each) ** 0.5 + rounding
        for each in groups
    )


def week_factors(values: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """Weekday by step of the day: the mean, over that of all days."""
    by_day = values.reshape(len(values), DAYS, -1)
    sums, counts = (
        np.array([each[weekdays == day].sum(axis=0) for day in range(7)])
        for each in (np.nan_to_num(by_day), ~np.isnan(by_day))
    )
    usual = sums.sum(axis=0) / counts.sum(axis=0)
    return np.divide(sums, counts * usual, out=np.ones_like(sums), where=counts * usual > 0)


def without_week(values: np.ndarray, factors: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """Hours of the week that are always 0 say nothing of the others, and count as unknown."""
    divisor = factors[weekdays].reshape(values.shape)
    return values / np.where(divisor > 0, divisor, np.nan)
