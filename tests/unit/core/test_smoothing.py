"""Smoothing and redrawing, on surveys of made-up places whose true counts are known."""

from dataclasses import replace

import numpy as np
import pytest

from popsyn_db.core._numerics.estimates import Estimates
from popsyn_db.core._numerics.smoothing import Smoother

ASKED = 0.08


def surveyed(places, likeness, seed=0, widths=(4, 6)):
    """Two unrelated variables, whose mixes vary at random: the less, the greater the `likeness`."""
    rng = np.random.default_rng(seed)
    totals = rng.integers(200, 1200, places)
    asked, truths, shares, samples = (totals * ASKED).round().astype(int), [], [], []
    for width in widths:
        mix = rng.dirichlet(np.full(width, 3))
        truths.append([rng.multinomial(total, rng.dirichlet(likeness * mix)) for total in totals])
        shares.append([*map(rng.multivariate_hypergeometric, truths[-1], asked)] / asked[:, None])
        samples.append(np.eye(width)[rng.choice(width, 3000, p=mix)])
    shares, weights = np.hstack(shares), (totals / asked)[:, None]
    variances = weights * totals[:, None] * shares * (1 - shares) * (1 - ASKED)
    ends = np.cumsum([0, *widths])
    estimates = Estimates(
        counts=shares * totals[:, None],
        variances=np.where(shares > 0, variances, (0.6 * weights) ** 2),
        totals=totals.astype(float),
        total_variances=np.zeros(places),
        area=np.arange(places) // 40,
        covariance=np.cov(np.hstack(samples).T, bias=True),
        is_count=np.ones(ends[-1], bool),
        partitions=[*map(slice, ends, ends[1:])],
        of_households=[*map(slice, ends, ends[1:])],
    )
    return estimates, np.hstack(truths)


def error_left(estimates, truth):
    smoothed = Smoother(estimates).smoothed()
    return abs(smoothed - truth).sum() / abs(estimates.counts - truth).sum()


@pytest.mark.parametrize(("likeness", "most"), [(3, 1.01), (20, 0.93), (100, 0.75), (1e4, 0.45)])
def test_it_gains_the_more_the_more_alike_the_places_are(likeness, most):
    assert error_left(*surveyed(200, likeness)) < most


def test_it_gains_on_average_among_a_few_places():
    assert np.mean([error_left(*surveyed(6, 50, seed)) for seed in range(20)]) < 0.95


def test_totals_and_area_sums_stay_and_no_count_is_negative():
    estimates, _ = surveyed(100, 20)
    smoothed = Smoother(estimates).smoothed()
    assert smoothed.min() >= 0 and abs(smoothed - estimates.counts).max() > 20
    assert abs(estimates.by_area(smoothed - estimates.counts)).max() < 1e-6
    for cells in estimates.partitions:
        assert smoothed[:, cells].sum(axis=1) == pytest.approx(estimates.totals, abs=1e-3)


def test_one_variable_keeps_the_share_of_the_formula():
    # 400 places at 40% or 60% of 1,000, with a variance of 50². The differences have a variance of
    # 100², so 1 − 50² / 100² of each is real.
    owners = np.tile([400.0, 600.0], 200)
    estimates = Estimates(
        counts=owners[:, None],
        variances=np.full((400, 1), 2500.0),
        totals=np.full(400, 1000.0),
        total_variances=np.zeros(400),
        area=np.zeros(400, np.int64),
        covariance=np.array([[0.25]]),
        is_count=np.ones(1, bool),
        partitions=[],
        of_households=[],
    )
    assert Smoother(estimates).smoothed()[:2, 0] == pytest.approx([425, 575], abs=0.3)


@pytest.mark.parametrize("exact", [np.s_[:], np.s_[:10], np.s_[:, :4], np.s_[3, 5]])
def test_counts_with_tiny_margins_stay(exact):
    estimates, _ = surveyed(100, 100)
    estimates.variances[exact] = 1e-8
    assert Smoother(estimates).smoothed()[exact] == pytest.approx(estimates.counts[exact], abs=0.01)


def test_free_cells_empty_places_and_lone_places_stay():
    estimates, truth = surveyed(81, 100)  # the last is alone in its area
    estimates.counts[0, 2], estimates.variances[0, 2] = np.nan, 0
    estimates.counts[1], estimates.totals[1] = 0, 0
    smoothed = Smoother(estimates).smoothed()
    assert np.argwhere(np.isnan(smoothed)).tolist() == [[0, 2]] and not smoothed[1].any()
    assert smoothed[80] == pytest.approx(estimates.counts[80])
    assert abs(smoothed - truth)[2:].sum() < 0.8 * abs(estimates.counts - truth)[2:].sum()


def test_noise_has_each_cells_variance_and_cancels_within_a_variable():
    estimates, _ = surveyed(4000, 1e4, widths=(2,))
    noise = estimates.noise(np.random.default_rng(0))
    noise, variances = (
        one[(estimates.counts > 0).all(axis=1)] for one in (noise, estimates.variances)
    )
    assert (noise / np.sqrt(variances)).std(axis=0) == pytest.approx([1, 1], abs=0.03)
    assert abs(noise.sum(axis=1)).max() < 1e-3


def test_the_totals_own_error_is_no_part_of_the_noise():
    estimates, _ = surveyed(3, 100)
    more = replace(estimates, total_variances=np.full(3, 400.0))
    shares = estimates.counts / estimates.totals[:, None]
    assert more.mix_variances == pytest.approx(estimates.variances - 400 * shares**2)
