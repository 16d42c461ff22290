"""Representative periods against dtaidistance, scipy, tsam and what they must conserve."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import tsam
from dtaidistance import dtw
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

import esagg
from esagg import temporal
from real_systems import PAPER_COUNTRIES, series_2016
from synthetic import random_system, stamps

seeds = st.integers(0, 10**6)


def frame_of(seed, n_steps=24 * 20, n_series=3, step="h"):
    values = np.random.default_rng(seed).normal(size=(n_steps, n_series)).cumsum(axis=0)
    return pd.DataFrame(values, stamps(n_steps, step), [f"s{number}" for number in range(n_series)])


@settings(max_examples=40)
@given(seed=seeds, n_days=st.sampled_from([2, 5, 67]), n_series=st.integers(1, 3), window=st.integers(0, 24))
def test_dtw_equals_dtaidistance(seed, n_days, n_series, window):
    days = np.random.default_rng(seed).normal(0.5, 1, size=(n_days, n_series, 24))
    vectors = np.concatenate([days, np.zeros_like(days)], axis=2).reshape(n_days, -1)
    expected = dtw.distance_matrix(vectors, window=window + 1, use_c=True, use_pruning=False) ** 2
    np.testing.assert_allclose(temporal.dtw_matrix(days, window), expected, rtol=1e-9)


@pytest.mark.parametrize("n_periods", [2, 12, 40])
def test_window_zero_is_scipys_ward(europe, n_periods):
    series = europe.series()
    days = ((series - series.mean()) / series.std()).to_numpy().reshape(365, -1)
    expected = fcluster(linkage(days, "ward"), n_periods, "maxclust")
    assert esagg.cluster_periods(europe, n_periods).labels.tolist() == pd.factorize(expected)[0].tolist()


def test_duration_representation_equals_tsams():
    frame = frame_of(0, 24 * 60)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = tsam.aggregate(
            frame, 6, cluster=tsam.ClusterConfig(representation="distribution"), preserve_column_means=False
        )
    groups = pd.factorize(np.asarray(theirs.cluster_assignments))[0]
    days = esagg.PeriodMap(
        groups, np.unique(groups, return_index=True)[1], [range(24)] * 6, "duration", 24, 1.0, len(frame)
    )
    np.testing.assert_allclose(days.reconstruct(frame), theirs.reconstructed[frame.columns], atol=1e-9)


def test_kmedoids_finds_the_best_medoids_of_a_small_year():
    frame = frame_of(1, 24 * 12)
    days = temporal.normalise(frame).reshape(12, -1)
    distance = cdist(days, days)
    best = min(distance[:, chosen].min(axis=1).sum() for chosen in map(list, combinations(range(12), 3)))
    found = esagg.cluster_periods(frame, 3, method="kmedoids")
    assert distance[np.arange(12), np.array(found.medoids)[found.labels]].sum() == pytest.approx(best)


@given(
    seed=seeds,
    n_periods=st.integers(1, 20),
    n_segments=st.none() | st.integers(1, 24),
    representation=st.sampled_from(["duration", "mean"]),
    method=st.sampled_from(["ward", "kmedoids"]),
)
def test_means_ranges_and_weights_are_kept(seed, n_periods, n_segments, representation, method):
    frame = frame_of(seed)
    days = esagg.cluster_periods(
        frame, n_periods, n_segments=n_segments, representation=representation, method=method, window=2
    )
    retold = days.reconstruct(frame)
    assert days.labels.unique().tolist() == list(range(n_periods))
    assert days.weights.tolist() == days.labels.value_counts().sort_index().tolist()
    assert len(days.representatives(frame)) == n_periods * (n_segments or 24)
    np.testing.assert_allclose(retold.mean(), frame.mean(), atol=1e-9)
    assert ((retold >= frame.min()) & (retold <= frame.max())).all(axis=None)


@pytest.mark.parametrize("representation", ["duration", "medoid", "mean"])
@pytest.mark.parametrize("method", ["ward", "kmedoids"])
def test_original_and_constant_series_come_back_unchanged(representation, method):
    frame, options = frame_of(2).assign(constant=0.1, zero=0.0), {"representation": representation, "method": method}
    assert esagg.cluster_periods(frame, 20, **options).reconstruct(frame).equals(frame)
    flat = frame[["constant", "zero"]]
    assert esagg.cluster_periods(frame, 3, n_segments=5, **options).reconstruct(frame)[flat.columns].equals(flat)
    assert len(esagg.cluster_periods(flat, 3, **options).weights) == 3
    assert temporal.covered_variance(flat, flat).tolist() == [1, 1]


def test_a_weighted_series_moves_the_groups_and_keeps_its_units():
    frame = frame_of(3)
    weighted = esagg.cluster_periods(frame, 5, series_weights={"s0": 100})
    assert weighted.groups == esagg.cluster_periods(frame[["s0"]], 5).groups != esagg.cluster_periods(frame, 5).groups
    np.testing.assert_allclose(weighted.reconstruct(frame).mean(), frame.mean())


def test_extreme_days_stand_for_themselves_and_empty_no_group():
    frame = frame_of(4)
    days = esagg.cluster_periods(frame, 2, extremes=[("s0", "max"), ("s1", "min")])
    assert days.reconstruct(frame)["s0"].max() == frame["s0"].max()
    assert days.reconstruct(frame)["s1"].min() == frame["s1"].min()
    frame.iloc[24:48] += 1000
    alone = esagg.cluster_periods(frame, 3, extremes={"s0": "max", "s1": "max_mean"})
    assert alone.groups == esagg.cluster_periods(frame, 3).groups
    assert alone.weights.sum() == 20


def test_segments_follow_the_jumps():
    frame = pd.DataFrame({"load": np.tile(np.repeat([1.0, 5, 2], [7, 11, 6]), 3)})
    days = esagg.cluster_periods(frame, 1, n_segments=3)
    assert days.segments == ((0, 7, 18),)
    assert days.reconstruct(frame).equals(frame)


def test_the_day_left_over_after_52_weeks_counts(europe):
    with pytest.warns(UserWarning, match="24 hours are left over after 52 periods"):
        weeks = esagg.cluster_periods(europe, 5, period_hours=168, n_segments=30)
    small = weeks.apply(europe)
    assert weeks.weights.sum() * 168 == pytest.approx(8760) == small.timeline.hours
    np.testing.assert_allclose(small.timeline.weights @ small.series(), europe.series().sum())


def test_a_map_applies_to_scenarios_quarter_hours_and_other_data():
    system = random_system(0, n_steps=96 * 5, n_scenarios=2, step="15min")
    days = esagg.cluster_periods(system, 2, n_segments=10, window=1)
    other = random_system(1, n_steps=96 * 5, n_regions=2, step="15min")
    for each in (system, other):
        small = days.apply(each)
        assert small.maps == (days,)
        np.testing.assert_allclose(small.timeline.weights @ small.series(), each.series().sum() / 4)
    with pytest.raises(esagg.InputError, match=r"made for 480 steps of 0\.25 h, but the data has 48 steps of 1 h"):
        days.apply(random_system(0))


def test_indices_by_hand():
    original = pd.DataFrame({"a": [1.0, -1, 1, -1], "b": [1.0, 1, -1, -1], "c": [1.0, -1, -1, 1]})
    retold = pd.DataFrame({"a": original["a"], "b": original["a"] / 2, "c": original["c"]})
    assert temporal.covered_variance(original, retold).tolist() == pytest.approx([1, 0.25, 1])
    assert temporal.correlation_error(original, retold) == pytest.approx(2 / 9)
    assert temporal.correlation_error(original, -retold.assign(a=-retold["a"]), signed=True) == pytest.approx(-2 / 9)


def test_covered_variance_on_19_countries_in_a_leap_year(real_data):
    series = series_2016(real_data, PAPER_COUNTRIES)
    assert series.shape == (8784, 76)
    series = series.loc[:, series.max() > 0]
    covered = {}
    for representation in ("duration", "medoid"):
        for n_periods in (2, 5, 10, 20, 40):
            days = esagg.cluster_periods(series, n_periods, representation=representation)
            assert days.weights.sum() == 366
            covered[representation, n_periods] = (
                temporal.covered_variance(series, days.reconstruct(series)).groupby(level=0).mean()
            )
    covered = pd.DataFrame(covered).T
    print(covered.round(3))
    duration, medoid = covered.loc["duration"], covered.loc["medoid"]
    assert ((duration > 0.97) & (duration <= 1)).all(axis=None)
    assert (duration.loc[40] > duration.loc[2]).all()
    assert (medoid[["onshore", "offshore"]] < duration[["onshore", "offshore"]] - 0.05).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_periods": 21}, "from 1 to 20"),
        ({"n_periods": 2.5}, "whole number"),
        ({"n_segments": 25}, "n_segments"),
        ({"window": -1}, "window"),
        ({"representation": "mediod"}, "Did you mean 'medoid'"),
        ({"period_hours": 1.5}, "multiple of the data's step"),
        ({"series_weights": {"s9": 2}}, "'s9' is not known"),
        ({"extremes": {"s0": "top"}}, "'top' is not known"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(esagg.InputError, match=message):
        esagg.cluster_periods(frame_of(0), **{"n_periods": 2} | options)


def test_gaps_are_named():
    frame = frame_of(0)
    with pytest.raises(esagg.InputError, match="04:00:00 is followed by 2030-01-01 06:00"):
        esagg.cluster_periods(frame.drop(frame.index[5]), 2)
    frame.iloc[5, 1] = np.nan
    with pytest.raises(esagg.InputError, match=r"'s1' has missing.*05:00"):
        esagg.cluster_periods(frame, 2)


def test_days_from_labels_are_those_that_clustering_made():
    system = random_system(0, n_steps=24 * 9)
    for options in ({}, {"n_segments": 5, "representation": "medoid"}):
        days = esagg.cluster_periods(system, 3, **options)
        assert esagg.PeriodMap.from_labels([f"kind {7 - each}" for each in days.labels], system, **options) == days


def test_another_tools_own_days_stand_for_its_groups():
    frame = pd.DataFrame({"load": np.arange(4 * 24 + 5.0)})
    with pytest.warns(UserWarning, match="5 hours are left over"):
        days = esagg.PeriodMap.from_labels([4, 2, 4, 2], frame, medoids={2: 3, 4: 0})
    assert days.representatives(frame)["load"].xs(0, level="hour").tolist() == [0, 72, 96]
    for labels, options, message in (
        ([0, 1, 0], {}, "each of the 4 periods of 24 h, but has 3"),
        ([0, None, 0, 1], {}, "'1' has no label"),
        ([0, 1, 0, 1], {"medoids": [0, 2]}, "exactly one period of each"),
    ):
        with pytest.raises(esagg.InputError, match=message):
            esagg.PeriodMap.from_labels(labels, frame[:96], **options)
