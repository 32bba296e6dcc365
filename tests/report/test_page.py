import re
import tempfile
from dataclasses import replace
from decimal import Decimal
from html.parser import HTMLParser
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distivm
from distivm.display import Units, bound, head_count, short
from distivm.report.answer_charts import running_totals
from distivm.result import Benefit, Round, SimulatedBenefit
from distivm.result.chart import round_ticks
from tests.report.results import (
    MARKUP,
    marked_problem,
    star,
    text_of,
    with_many_seeds,
    with_markup_everywhere,
)


class Page(HTMLParser):
    def __init__(self, answer):
        super().__init__()
        with tempfile.TemporaryDirectory() as folder:
            distivm.write_report(answer, path := Path(folder, "page.html"))
            self.source = path.read_text(encoding="utf-8")
        self.elements, self.text = [], text_of(self.source)
        self.feed(self.source)
        assert not re.search(r"\b(nan|inf|None)\b", self.source)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def lines(self, style):
        found = (each for tag, each in self.elements if tag == "polyline" and each["class"] == style)
        return [[tuple(map(float, point.split(","))) for point in each["points"].split()] for each in found]


def test_a_count_of_people_is_not_given_twice():
    text = Page(star(1)).text
    assert "Recruit 1 person 4 expected benefit" in text
    assert "net gain" not in text


def test_figures_are_rounded_as_a_person_would():
    dollars, euros = Units("$"), Units("EUR")
    assert [head_count(value) for value in (56.64, 2.904, 6081.2)] == ["57", "2.9", "6,080"]
    assert Units().estimate(SimulatedBenefit(568_123_456, 5e6)) == "about 568 million"
    assert Units().estimate(SimulatedBenefit(31.4, 4.8)) == "about 31, give or take 10"
    assert [dollars.benefit(-4811.2), euros.cost(1985), dollars.cost(2e6)] == [
        "-$4,810",
        "1,985 EUR",
        "$2 million",
    ]
    assert [dollars.bound(567_890_123, up=up) for up in (False, True)] == ["$567.8 million", "$567.9 million"]
    assert (Units("$", counts_people=True).benefit(57), Units("$", counts_recruits=True).cost(20)) == (
        "57",
        "20",
    )


def test_bounds_are_rounded_outwards(plan):
    bounds = {"benefit": Benefit(4800.0, 4733.9), "optimum_upper": 4977.1, "certified_ratio": 0.95199}
    text = Page(replace(plan, explainer=None, **bounds)).text
    assert "is at least 4,733, which is at least 95.1 % of the best possible (at most 4,978)" in text
    assert "This plan, at least 4,733 Best possible, at most 4,978" in text


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-200, 1e200))
def test_a_printed_bound_holds_and_is_near(value):
    low, high = (Decimal(bound(value, up=up).replace(",", "")) for up in (False, True))
    assert low <= Decimal(str(value)) <= high <= low * Decimal("1.001")


@pytest.mark.parametrize("most", [0, 5e-324, 0.3, 1, 1985, 5000, 1.7e308])
def test_an_axis_holds_its_largest_value(most):
    ticks = round_ticks(most)
    assert ticks[0] == 0 <= most <= ticks[-1]
    assert 3 <= len(set(map(short, ticks))) == len(ticks) <= 6


def test_the_curve_follows_the_order_of_picking(plan):
    picks = {"seeds": ["a", "b", "c"], "seed_costs": [0.0, 8.0, 2.0], "seed_gains": [10.0, 30.0, 60.0]}
    page = Page(replace(plan, **picks, cost=10.0, explainer=None, benefit=Benefit(100.0, 90.0)))
    assert page.lines("blue")[0] == [(0, 100), (0, 90), (80, 60), (100, 0)]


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
    assert "2 256 40 80 End" in page.text
    assert "<td>64</td><td>none</td><td>100</td>" in page.source
    assert "the time limit was reached" in page.text


@pytest.mark.parametrize("algorithm", ["ivm-paper", "bct", "degree", "random"])
def test_a_baseline_shows_its_final_bounds(demo, algorithm):
    result = distivm.solve(demo, 500, algorithm=algorithm, epsilon=0.3, target=0.5)
    page = Page(result)
    assert f"benefit is at least {bound(result.benefit.lower)}," in page.text
    assert ("Own score" in page.text) == (algorithm in ("ivm-paper", "bct"))
    assert "Each round draws" not in page.text


def test_nothing_to_buy_and_nothing_to_gain():
    poor, worthless = Page(star(0.5)).text, Page(star(2, benefit={"hub": 0})).text
    assert "No node can be afforded" in poor
    assert "Every benefit is 0" in worthless
    for text in (poor, worthless):
        assert "Recruit nobody" in text
        assert "of the best possible" not in text


def test_a_free_plan():
    assert "people, at no cost" in Page(star(0, cost=dict.fromkeys(["hub", "a", "b", "c"], 0))).text


def test_half_a_million_seeds_make_a_small_page(plan):
    page = Page(with_many_seeds(plan))
    assert len(page.source) < 120_000
    assert "400,000 are free" in page.text
    assert "Not listed: 499,000 people" in page.text
    assert "<tbody>\n<tr><td><bdi>499999<" in page.source


def test_text_from_outside_stays_text():
    problem, options = marked_problem()
    result, listed = with_markup_everywhere(), options["compare_with"][MARKUP]
    evaluation = distivm.evaluate(problem, listed, budget=4, group=MARKUP, scenarios=[MARKUP], **options)
    for answer in (result, evaluation, distivm.compare(problem, [4, 8], "ivm", **options)):
        page = Page(answer)
        assert page.text.count(MARKUP) >= 6
        assert "<script>$" in page.text
        assert not {tag for tag, _ in page.elements} & {"script", "img", "link"}
        assert not re.search(r"https?:|url\(|@import|[\x00\u202e]", page.source)
        assert not re.search("<(script|img)", answer._repr_html_())
    explanation = result.explain()
    assert r"a\u202eb\x00" in explanation.text
    assert not re.search("<(script|img)", explanation._repr_html_())


def test_a_name_in_hebrew_does_not_reorder_the_figures_beside_it():
    problem = distivm.load((["דנה לוי"] * 3, ["a", "b", "c"]), probability=1.0)
    assert "If <bdi>דנה לוי</bdi>, who adds most" in Page(distivm.solve(problem, 1)).source


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Links run one way. If they are mutual, pass --undirected.", "Links run one way."),
        ("It is a guess. Run `distivm learn` first. It is rough.", "It is a guess. It is rough."),
        ("It is 0. Check the links (--reverse, --undirected).", "It is 0."),
        ("Line 1 holds the counts `n m`.", "Line 1 holds the counts n m."),
        ("--time-unit is ignored.", "the setting for time unit is ignored."),
        (
            "The log's 2 labels are odd. One is ' --fair. `x`'.",
            "The log's 2 labels are odd. One is ' --fair. `x`'.",
        ),
        ("a--b.csv has 1.5 links.", "a--b.csv has 1.5 links."),
    ],
)
def test_a_page_tells_nobody_what_to_type(plan, message, shown):
    graph = plan.graph | {"warnings": [message], "notices": [f"Noted: {message}"]}
    page = Page(replace(plan, graph=graph, remarks=[message], explainer=None))
    assert f"Warning. {shown} Plan for" in page.text
    assert page.text.count(shown) == 3


def test_a_page_names_the_rules_in_words(demo):
    rules = {"group": "group", "min_reach": 0.02, "max_seeds": 12, "include": ["bea.foto"]}
    result = distivm.solve(demo, 2000, target=0.5, **rules)
    text = Page(result).text
    assert not re.search("--|`", text)
    assert "the floors on reach (2%), the limit on recruits (12)" in text
    assert "--max-seeds 12" in result.explain().text
