import re
from dataclasses import replace
from decimal import Decimal
from html.parser import HTMLParser

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distivm
from distivm.display import bound
from distivm.report.charts import amount_axis, running_totals
from distivm.report.page import render_report
from distivm.result import Benefit, Round
from tests.report.results import MARKUP, star, with_many_seeds, with_markup_everywhere


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.source, self.elements, self.text = render_report(result), [], ""
        self.feed(self.source)
        assert not re.search(r"\b(nan|inf|None)\b", self.source)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data.replace("\xa0", " ")

    def lines(self, style):
        found = (each for tag, each in self.elements if tag == "polyline" and each["class"] == style)
        return [[tuple(map(float, point.split(","))) for point in each["points"].split()] for each in found]


def test_the_answer_is_in_plain_words():
    text = Page(star(1)).text
    assert "Recruit 1 person, for 1" in text
    assert re.search(r"Expected benefit: 4\.0+ ± 0\.00\d, which is 100 % of the 4 that everyone would", text)
    assert "only the total is certified" in text
    assert "There was one round" in text


def test_bounds_are_rounded_outwards(plan):
    result = replace(plan, benefit=Benefit(4800.0, 4733.9), optimum_upper=4977.1, certified_ratio=0.95199)
    text = Page(result).text
    for words in ("This plan: at least 4,733", "Best possible: at most 4,978", "at least 95.1 %"):
        assert words in text


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-200, 1e200))
def test_a_printed_bound_holds_and_is_near(value):
    low, high = (Decimal(bound(value, up=up).replace(",", "")) for up in (False, True))
    assert low <= Decimal(str(value)) <= high <= low * Decimal("1.001")


@pytest.mark.parametrize("most", [0, 5e-324, 0.3, 1, 1985, 5000, 1.7e308])
def test_an_axis_holds_its_largest_value(most):
    axis = amount_axis("", most)
    assert 0 <= axis.share(most) <= 1
    assert 3 <= len({label for _, label in axis.ticks}) == len(axis.ticks) <= 6


def test_the_curve_follows_the_order_of_picking(plan):
    picks = {"seeds": ["a", "b", "c"], "seed_costs": [0.0, 8.0, 2.0], "seed_gains": [10.0, 30.0, 60.0]}
    page = Page(replace(plan, **picks, cost=10.0, benefit=Benefit(100.0, 90.0)))
    assert page.lines("lower")[0] == [(0, 100), (0, 90), (80, 60), (100, 0)]
    assert "Spending pays to the end" in page.text


def test_thinning_keeps_the_corners_of_a_long_step():
    curve = running_totals([1.0] * 9001, [0.0] * 4321 + [7.0] + [0.0] * 4679)
    assert len(curve) <= 301
    assert {(0, 0), (4321, 0), (4322, 7), (9001, 7)} <= set(curve)


def test_a_run_cut_short_ends_with_its_final_bounds(plan):
    rounds = [Round(1, 64, 9.0, None, None, 100.0, None, 0.1), Round(2, 256, 9.0, 50.0, 40.0, 80.0, 0.5, 0.2)]
    cut = replace(
        plan, rounds=rounds, benefit=Benefit(70, 60.0), optimum_upper=80.0, stop_reason="time_limit"
    )
    page = Page(cut)
    assert [y for _, y in page.lines("upper")[-1]] == [0, 25, 25]  # on an axis from 20 to 100
    assert [y for _, y in page.lines("lower")[1]] == [75, 50]
    assert "<td>64</td><td>none</td><td>100</td>" in page.source
    assert "the time limit was reached" in page.text


@pytest.mark.parametrize("algorithm", ["ivm-paper", "bct", "degree", "random"])
def test_a_baseline_shows_its_final_bounds(demo, algorithm):
    result = distivm.solve(demo, 500, algorithm=algorithm, epsilon=0.3, target=0.5)
    page = Page(result)
    assert f"It is worth at least {bound(result.benefit.lower)}," in page.text
    assert ("Own score" in page.text) == (algorithm in ("ivm-paper", "bct"))
    assert "Best possible, at most" not in page.text


def test_nothing_to_buy_and_nothing_to_gain():
    poor, worthless = Page(star(0.5)).text, Page(star(2, benefit={"hub": 0})).text
    assert "No node can be afforded" in poor
    assert "Every benefit is 0" in worthless
    for text in (poor, worthless):
        assert "Recruit nobody" in text
        assert "Proven to reach" not in text


def test_a_free_plan():
    assert "people, at no cost" in Page(star(0, cost=dict.fromkeys(["hub", "a", "b", "c"], 0))).text


def test_half_a_million_seeds_make_a_small_page(plan):
    page = Page(with_many_seeds(plan))
    assert len(page.source) < 120_000
    assert "400,000 are free" in page.text
    assert "Not listed: 499,000 people" in page.text
    assert "<tbody>\n<tr><td><bdi>499999<" in page.source


def test_text_from_outside_stays_text(plan):
    page = Page(with_markup_everywhere(plan))
    assert page.text.count(MARKUP) == 8
    assert r"a\u202eb\x00\ud800" in page.text
    assert not {tag for tag, _ in page.elements} & {"script", "img", "link"}
    assert not re.search(r"https?:|url\(|@import", page.source)
