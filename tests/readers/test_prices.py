"""Costs as price lists and accounts write them."""

import pytest

from tests.readers.reading import doubts, node_table, refusal, says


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


def test_dollars_that_may_differ_are_a_warning(load):
    assert says(doubts(load("a,b", "node,cost / a,$5 / b,CA$5")), "$ and CA$ as one currency")
    assert not doubts(load("a,b", "node,cost / a,$5 / b,5 USD"))
