"""A log as people save it: its columns, its times, and what does not match the graph."""

from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distivm
from distivm import InputError
from distivm.options.learning import LogSettings
from distivm.readers.logs.adoption_log import read_log
from distivm.readers.text.dialect import Options

MOMENT = datetime(2024, 3, 31, 14, 5, tzinfo=UTC).timestamp()
MIDNIGHT = datetime(2024, 3, 31, tzinfo=UTC).timestamp()
CHAIN = [("ann", "bob"), ("bob", "cy"), ("cy", "di")]
ROWS = [("tea", "ann", "2024-03-30"), ("tea", "bob", "2024-03-31"), ("jam", "cy", "2024-04-02")]


def times_of(cells, **settings):
    return read_log(
        {"node": ["a"] * len(cells), "time": cells}, LogSettings(**settings), Options()
    ).times.tolist()


def text_of(header, rows=ROWS, mark=","):
    return "".join(mark.join(row) + "\n" for row in [header.split(","), *rows])


def learn_chain(times, **options):
    return distivm.learn(CHAIN, {"node": ["ann", "bob", "cy", "di"][: len(times)], "time": times}, **options)


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-31 14:05", "2024-03-31T14:05:00Z", "2024-03-31T14:05:00.000", "20240331T140500Z"),
        *("2024-03-31 16:05:00+02:00", "2024-03-31 09:05:00 -0500", "2024-03-31 19:35 +05:30"),
        *(
            "2024-03-31 14:05:00 UTC",
            "2024-03-31 16:05 CEST",
            "2024-03-31 10:05 EDT",
            "2024-03-31 14:05:00+00",
        ),
        *("2024-03-31T16:05:00+02:00[Europe/Paris]", "2024-03-31 10:05 America/New_York"),
        *(
            "31.03.2024 14:05",
            "31/03/2024, 14:05:00",
            "3/31/2024 2:05 PM",
            "3/31/24 2:05 p.m.",
            "2024/3/31 14:05",
        ),
        *("Sun Mar 31 14:05:00 +0000 2024", "Sun, 31 Mar 2024 14:05:00 GMT", "31/Mar/2024:16:05:00 +0200"),
        *("March 31st, 2024 at 2:05pm", "31 mars 2024 à 14h05", "31. März 2024 14:05", "31-MAR-24 14:05"),
        *("2024年3月31日 14:05", "Sun Mar 31 2024 16:05:00 GMT+0200 (Central European Summer Time)"),
        datetime(2024, 3, 31, 14, 5),
        pd.Timestamp("2024-03-31 23:05", tz="Asia/Tokyo"),
    ],
    ids=ascii,
)
def test_spellings_of_one_moment(cell):
    assert times_of([cell]) == [MOMENT]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-31",
        "31.3.2024",
        "Mar 31, 2024",
        "31 de marzo de 2024",
        "2024-W13-7",
        "3/31/2024 12:00 AM",
        date(2024, 3, 31),
    ],
    ids=str,
)
def test_spellings_of_one_day(cell):
    assert times_of([cell]) == [MIDNIGHT]


def test_one_date_settles_the_order_for_all():
    assert times_of(["01/04/2024", "31/03/2024"]) == [MIDNIGHT + 86400, MIDNIGHT]
    assert times_of(["04/01/2024", "03/31/2024"]) == [MIDNIGHT + 86400, MIDNIGHT]


def test_an_ambiguous_order_is_refused_and_the_advice_works():
    cells = ["01/04/2024", "02/04/2024"]
    with pytest.raises(InputError, match=r"01/04/2024.*ambiguous.*date_order='dmy' or date_order='mdy'"):
        learn_chain(cells)
    assert times_of(cells, date_order="dmy") == [MIDNIGHT + 86400, MIDNIGHT + 2 * 86400]
    assert times_of(cells, date_order="mdy") == [datetime(2024, m, 4, tzinfo=UTC).timestamp() for m in (1, 2)]


def test_a_zone_follows_its_clock_changes():
    cells = ["2024-03-31 01:30", "2024-03-31 03:30", "2024-03-31 14:05Z"]
    assert times_of(cells, timezone="Europe/Paris") == [MIDNIGHT + 1800, MIDNIGHT + 5400, MOMENT]


@pytest.mark.parametrize(
    ("cells", "options", "words"),
    [
        (["31/03/2024", "03/31/2024"], {}, "more than one order"),
        (["31/03/2024"], {"date_order": "mdy"}, "does not fit the time '31/03/2024'"),
        (["2024-03-31 10:00Z", "2024-03-31 11:00"], {}, "timezone='Europe/Paris'"),
        (["2024-03-31"], {"timezone": "Mars/Olympus"}, "'Mars/Olympus' is not known"),
        (["2024-03-31", "2024-02-30"], {}, "row 1.*'2024-02-30' is not a date"),
        (["2024-03-31", "soon"], {}, "row 1.*'soon'"),
        (["2024-03-31 25:00"], {}, "no such time of day"),
        (["1", "2024-03-31"], {}, "row 1.*'2024-03-31'"),
        (["2024-03-31", "14:05"], {}, "two kinds"),
        ([1.0, float("inf")], {}, "not finite"),
        ([True, False], {}, "not a time"),
        (["", ""], {}, "Every time"),
        (["2024-03-31"], {"window": 7}, "needs a unit"),
        ([1, 2], {"window": "7d"}, "time_unit='d'"),
        ([1, 2], {"window": "-1"}, "window must be a time above zero"),
        ([1, 2], {"window": "3 fortnights"}, "such as 90min"),
        ([1, 2], {"time_column": "when"}, "when"),
        ([1, 2], {"windw": 1}, "window"),
        ([1, 2], {"probability": 0.1}, "no keyword 'probability'"),
    ],
)
def test_refusals(cells, options, words):
    with pytest.raises(InputError, match=words):
        learn_chain(cells, **options)


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([0, 7, 15, 16], {"window": 7}),
        ([0.1, 0.8, 1.6, 1.7], {"window": "0.7"}),
        ([0, 7, 15, 16], {"window": "1w", "time_unit": "days"}),
        (["2024-03-01", "2024-03-08", "2024-03-16", "2024-03-17"], {"window": "7d"}),
        (["2024-03-01", "2024-03-08", "2024-03-16", "2024-03-17"], {"window": timedelta(hours=168)}),
        ([20240227, 20240305, 20240313, 20240314], {"window": "7 days"}),
        ([MOMENT + 86400 * day for day in (0, 7, 15, 16)], {"window": "7d"}),
        ([1000 * (MOMENT + 86400 * day) for day in (0, 7, 15, 16)], {"window": "7d"}),
    ],
)
def test_a_window_holds_its_edge_and_no_more(times, options):
    assert learn_chain(times).diagnostics.shuffle_test.followed == 3
    assert learn_chain(times, **options).diagnostics.shuffle_test.followed == 2


def parquet_of(rows):
    sink = pa.BufferOutputStream()
    items, nodes, days = zip(*rows, strict=True)
    pq.write_table(
        pa.table({"item": items, "node": nodes, "time": list(map(date.fromisoformat, days))}), sink
    )
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (text_of("item,node,time"), {}),
        (text_of("Product,User ID,created_at", mark="\t"), {}),
        (text_of("time,item,node,price", [(time, item, node, "3") for item, node, time in ROWS]), {}),
        (text_of("item,node,date,time", [(*row, "00:00") for row in ROWS]), {}),
        (("Sales, spring\n\n" + text_of("sku,customer,order date", mark=";")).encode("utf-16"), {}),
        (text_of("was,wer,wann"), {"item_column": "was", "log_node_column": "wer", "time_column": 3}),
        (parquet_of(ROWS), {}),
    ],
    ids=range(7),
)
def test_ways_of_saving_give_the_same_log(content, settings, save):
    log = read_log(save(content), LogSettings(**settings), Options())
    nodes = [log.labels.label(node) for node in log.nodes.tolist()]
    assert (log.items.tolist(), nodes) == ([1, 1, 0], ["ann", "bob", "cy"])
    assert log.times.tolist() == [MIDNIGHT + 86400 * day for day in (-1, 0, 2)]


def test_a_missing_column_is_named(save):
    with pytest.raises(InputError, match=r"no column named time.*time_column"):
        distivm.learn(CHAIN, save("item,node,price\ntea,ann,3\n"))


def test_a_column_that_may_be_the_item_is_refused(save):
    log = save(text_of("flavour,node,time"))
    with pytest.raises(InputError, match="item_column='flavour', or item_column='none'"):
        distivm.learn(CHAIN, log)
    told = [distivm.learn(CHAIN, log, item_column=name) for name in ("flavour", "none")]
    assert [each.diagnostics.items for each in told] == [2, 1]


def test_repeats_ties_outsiders_and_blanks_are_counted(save):
    clean = [("x", "ann", "1"), ("x", "bob", "2"), ("x", "cy", "2"), ("y", "cy", "1"), ("y", "di", "4")]
    extra = [("x", "ann", "3"), ("y", "di", "4"), ("x", "zed", "0"), ("z", "zed", "1"), ("y", "ann", "")]
    plain, messy = (
        distivm.learn(CHAIN, save(text_of("item,node,time", rows))) for rows in (clean, extra + clean)
    )
    assert messy.to_arrow().equals(plain.to_arrow())
    assert messy.diagnostics == plain.diagnostics
    for words in (
        "dropped 2 repeats",
        "skipped 2 of 9 rows, for 1 node outside the graph, such as 'zed'",
        "skipped 1 row with no time, such as one of 'ann'",
        "1 time, a link's two ends adopted at the same moment",
    ):
        assert words in " ".join(messy.notices)


def test_a_log_of_other_labels_is_refused():
    with pytest.raises(InputError, match=r"matches no node.*'ANN' where the graph has 'ann'"):
        distivm.learn(CHAIN, {"node": ["ANN", "BOB"], "time": [1, 2]})


def test_one_label_in_another_case_is_refused():
    log = {"node": ["ann", "BOB", "cy"], "time": [1, 2, 3]}
    with pytest.raises(InputError, match=r"'BOB' where the graph has 'bob'.*log_where='all'"):
        distivm.learn(CHAIN, log)
    assert distivm.learn(CHAIN, log, log_where="all").diagnostics.adoptions == 2


def test_labels_match_as_numbers_or_as_text(save):
    from_file = distivm.learn([(1, 2), (2, 3)], save("node,time\n1,1\n2,2\n"))
    from_frame = distivm.learn(save("1 2\n2 3\n"), pd.DataFrame({"node": [1, 2], "time": [1, 2]}))
    assert from_file.diagnostics.shuffle_test.followed == from_frame.diagnostics.shuffle_test.followed == 1
