"""Customers can be recruited, but cannot be won again."""

import pytest

import distivm
from distivm import DistivmWarning, InputError
from tests.naive import make_problem

CHAIN = [("a", "b", 1.0), ("b", "c", 1.0), ("c", "d", 1.0)]


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_a_customer_is_not_won_twice(model):
    problem, options = make_problem(CHAIN), {"customers": ["a", "b"], "model": model}
    result = distivm.solve(problem, 1, **options)
    assert result.seeds in (["b"], ["c"])
    assert result.benefit == pytest.approx(2)
    assert result.parameters["customers"] == 2
    assert [distivm.evaluate(problem, [seed], **options).benefit for seed in "abc"] == [0, 2, 2]
    assert [distivm.evaluate(problem, [seed], **options).people for seed in "abc"] == [0, 2, 2]
    assert "about 2 of 2 who have not yet adopted." in str(result.explain())


def test_a_customer_does_not_pass_the_word_on_unprompted():
    lift = distivm.evaluate(
        make_problem(CHAIN), ["b"], customers=["b"], organic={"a": 1, "b": 1, "c": 0, "d": 0}
    )
    assert lift.benefit == 2


def test_a_customer_who_has_adopted_is_barred():
    result = distivm.solve(make_problem(CHAIN), 1, customers=["a", "b"], adopted=["b"])
    assert (result.seeds, result.parameters["customers"]) == (["c"], 1)


def test_customers_stay_so_in_a_scenario():
    result = distivm.solve(
        make_problem(CHAIN), 1, customers=["a", "b", "c"], exclude=["d"], scenarios=["0.5x"]
    )
    assert result.scenarios[-1].benefit == pytest.approx(0.5, abs=0.05)


def test_referrals_alone_leave_nobody_to_win():
    with pytest.raises(InputError, match="links to those who are not customers yet"):
        distivm.solve(make_problem(CHAIN), 1, customers=list("abcd"))
    with pytest.warns(DistivmWarning, match="Every link leads to someone who is a customer"):
        assert distivm.solve(make_problem(CHAIN), 1, customers=list("bcd")).seeds == ["a"]
