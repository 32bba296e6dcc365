"""Costs as price lists and accounts write them."""

import io

import openpyxl
import pytest

from tests.readers.reading import node_table, refusal


def costs(save, cells, **options):
    rows = "".join(f'n{at},"{cell}"\n' for at, cell in enumerate(cells))
    return node_table(save(f"node,cost\n{rows}"), **options).values["cost"].tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["$1.2k", "$950", "$2M", "3 K USD"], [1200, 950, 2e6, 3000]),
        (["475.8m", "1.1bn", "7"], [475_800_000, 1.1e9, 7]),
        (["1,5 Mio. €", "20k€", "EUR 3"], [1.5e6, 20_000, 3]),
        (["1200 SEK", "1 300 kr", "14,50 kr."], [1200, 1300, 14.5]),
        (["5 MXN", "MX$6"], [5, 6]),
        (["Rs. 5,000", "Rs.500", "₹1,00,000/-", "2 lakh"], [5000, 500, 100_000, 200_000]),
        (["Rp 1.500.000", "Rp25.000"], [1_500_000, 25_000]),
        (["Rp 25.000"], [25_000]),
        (["R$ 1.500"], [1500]),
        (["1.500,-", "20,–", "€ 3,--"], [1500, 20, 3]),
        (["CHF 1'500.-", "Fr. 2.50"], [1500, 2.5]),
        (["5,000円", "1.5万円", "￥300"], [5000, 15_000, 300]),
        (["free", "Free", "$-", "$ -", "$5", "-", "inf"], [0, 0, 0, 0, 5, float("inf"), float("inf")]),
        (["500 UGX", "UGX 2k"], [500, 2000]),
        (["₡500", " ₡ -  "], [500, 0]),
        (["1 200:-", "50 kr"], [1200, 50]),
        (["Rp 500rb", "Rp 1,5 jt"], [500_000, 1_500_000]),
        (["5 MIO", "2 TSD EUR"], [5e6, 2000]),
        (["US $5", "Free!", "gratuito"], [5, 0, 0]),
        (["Ksh 1,500/=", "Ksh 5"], [1500, 5]),
        (["- €", "5 euros"], [0, 5]),
    ],
)
def test_prices(save, cells, expected):
    assert costs(save, cells) == expected


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1200 SEK", "90 NOK"], "not in SEK"),
        (["$5", "Rs. 5"], "not in $"),
        (["$5", "5 USD", "5 CAD"], "not in USD"),
        (["$5", *["7"] * 40, "5円"], "not in $"),
        (["$5 EUR"], "not a number"),
        (["5 UGX", "7 TZS"], "not in UGX"),
        (["(5)", "7"], "not a number"),
        (["5 MIL"], "not a number"),
        (["5 kg"], "not a number"),
        (["5-10"], "not a number"),
        (["$5k-10k"], "not a number"),
        (["1e3k"], "not a number"),
        (["-$5"], "not a number"),
        (["500-"], "not a number"),
        (["1.250k", "3"], "ambiguous"),
    ],
)
def test_refusals(save, small_blocks, cells, cause):
    assert cause in refusal(costs, save, cells)


def test_a_currency_with_three_decimals_is_not_taken_for_thousands(save):
    assert "ambiguous" in refusal(costs, save, ["KWD 1.500", "KWD 2"])
    assert costs(save, ["KWD 1.500", "KWD 2"], decimal=".") == [1.5, 2]


def test_dollars_that_may_differ_are_refused(save):
    assert "whether $ and CA$ are one currency" in refusal(costs, save, ["$5", "CA$5"])
    assert costs(save, ["$5", "5 USD"]) == [5, 5]


def divided(save, mark, cells, header="cost"):
    return save(f"node{mark}{header}\n" + "".join(f"n{at}{mark}{cell}\n" for at, cell in enumerate(cells)))


@pytest.mark.parametrize("what", ["cost", "benefit"])
@pytest.mark.parametrize("mark", ["\t", " ", "|", ";", ","])
def test_a_point_that_may_part_thousands_is_refused_and_the_advice_works(save, mark, what):
    path = divided(save, mark, ["1.200", "950", "2.500"], what)
    assert "--decimal" in refusal(node_table, path)
    assert node_table(path, decimal=",").values[what].tolist() == [1200, 950, 2500]
    assert node_table(path, decimal=".").values[what].tolist() == [1.2, 950, 2.5]


@pytest.mark.parametrize(
    ("mark", "cells", "expected"),
    [
        ("\t", ["1.200", "0.950"], [1.2, 0.95]),
        ("\t", ["1.200", "9.5"], [1.2, 9.5]),
        ("\t", ["1.200", "9,5"], [1200, 9.5]),
        ("\t", ["1.200", "1.000.000"], [1200, 1e6]),
        (",", ["1.200", "2.500"], [1.2, 2.5]),
        (",", ["1.125", "2"], [1.125, 2]),
    ],
)
def test_other_values_settle_a_point(save, mark, cells, expected):
    assert node_table(divided(save, mark, cells)).values["cost"].tolist() == expected


def test_fractions_under_a_percent_header_are_ambiguous_only_in_a_workbook(save):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (("node", "benefit (%)"), ("a", 0.5)):
        book.active.append(row)
    book.save(file)
    assert "stores 50% as 0.5" in refusal(node_table, save(file.getvalue()))
    assert node_table(save("node,benefit (%)\na,0.5\n")).values["benefit"].tolist() == [0.005]
