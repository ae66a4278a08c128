"""A fit that cannot be trusted says so, in a warning and in its summary."""

from dataclasses import replace

import pytest
from scipy.signal import lfilter

import tvmrf
from tvmrf._selection import search
from tvmrf._selection.penalties import Penalties


def assert_says(words, X, **options):
    with pytest.warns(tvmrf.DataWarning) as caught:
        model = tvmrf.PenalizedGMRF(**options).fit(X)
    assert any(words in str(warning.message) for warning in caught)
    assert words in model.network_.summary()


def test_too_few_rows(chain):
    assert_says("The 20 rows are too few", chain(20, 10))


def test_many_rows_that_are_worth_few(chain):
    assert_says("independent ones, are too few", lfilter([1], [1, 0.95], chain(300, 10), axis=0))


def test_a_search_that_does_not_settle(chain, monkeypatch):
    monkeypatch.setattr(search, "_MOST_ROUNDS", 0)
    assert_says("did not settle", chain(1000, 80, 0.45))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda found: {"values": 0 * found.values}, "look linked but are not"),
        (lambda found: {"is_capped": True}, "reached its cap"),
    ],
)
def test_a_selection_that_went_wrong(fault, words, chain, monkeypatch):
    select = Penalties.select

    def spoilt(*arguments):
        found = select(*arguments)
        return replace(found, **fault(found))

    monkeypatch.setattr(Penalties, "select", spoilt)
    assert_says(words, chain(1000, 2, 0.5), period=250)


def test_no_change_is_told_from_too_few_rows_to_tell(fit, chain):
    assert "Nothing changed" in fit(chain(4000, 5)).network_.summary()
    assert "Too few rows to tell" in fit(chain(150, 5)).network_.summary()
