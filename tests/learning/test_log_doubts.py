"""A log that could be meant in two ways is refused, and the advice gives the right one. Others are read."""

import re
import shlex
import shutil
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow.parquet as pq
import pytest

import distivm as package
from distivm import InputError
from distivm.options.learning import LogSettings
from distivm.readers.logs.adoption_log import read_log
from distivm.readers.text.dialect import Options
from tests.cli.conftest import distivm  # noqa: F401  (a fixture)
from tests.learning.cascades import DEMO
from tests.learning.test_log_exports import ANN, BOB, log_reader, seconds, timed, warned


@pytest.fixture
def read(save):
    return log_reader(save)


def advice(read, log, **settings):
    """Return the options that a log's refusal names, each as keywords."""
    with pytest.raises(InputError) as refusal:
        read(log, **settings)
    named = re.findall(r"--([a-z-]+) ('[^']*'|[^\s']*[^\s'.,])", str(refusal.value))
    return [{name.replace("-", "_"): shlex.split(value)[0]} for name, value in named]


def survey(counts):
    """A single campaign, with so many people at each time."""
    times = [time for time, count in counts.items() for _ in range(count)]
    return " / ".join(["node,time", *(f"n{at},{time}" for at, time in enumerate(times))])


STEADY = dict.fromkeys(range(1, 11), 22)
DAYS = [date(2024, 1, 13) + timedelta(days) for days in range(10)]


@pytest.mark.parametrize(
    ("log", "test", "kept"),
    [
        (timed("time,status", "1,paid", "2,refunded", "3,paid"), "status!=refunded", 2),
        (timed("time,status", *["1,paid"] * 3000, "2,refunded"), "status!=refunded", 3000),
        (timed("time,event", "1,view", "2,purchase", "3,addtocart"), "event!=view,addtocart", 1),
        (timed("time,is_refunded", "1,false", "2,true"), "is_refunded!=true", 1),
        (timed("time,Payment", "1,paid", "2,refunded"), "Payment!=refunded", 1),
        (timed("time,converted", "1,1", "2,0"), "converted!=0", 1),
        (timed("time,Quantity", "1,6", "2,-1"), "Quantity>0", 1),
        (survey(STEADY | {11: 379}), "time<11", 220),
        (survey({1: 11, 2: 9, 3: 13, 4: 4, 5: 2, 6: 1, 7: 16}), "time<7", 40),
        (survey({1990 + year: 20 for year in range(8)} | {1998: 300}), "time<1998", 160),
        (survey(STEADY | {99: 2}), "time<99", 220),
        (survey(dict.fromkeys(range(1, 61), 2) | {99: 2}), "time<99", 120),
        (survey({1: 20, 2: 30, 3: 25, 4: 20, 5: 20, 9: 12}), "time<9", 115),
        (survey({1990 + year: 20 for year in range(8)} | {2099: 12}), "time<2099", 160),
        ("node,action,time / a,view,1 / b,purchase,2", "action!=view", 1),
        (timed("time", "1700000100", "1700000200", "4000000000"), "time<4000000000", 2),
        (survey(STEADY | {98: 1, 99: 2}), "time<98", 220),
        (survey({1990 + year: 20 for year in range(8)} | {9999: 3}), "time<9999", 160),
        (survey({0: 379} | STEADY), "time>0", 220),
        (survey({-9: 1, -1: 1, 0: 2} | STEADY), "time>-1", 222),
        (survey({f"{day:%d/%m/%Y}": 20 for day in DAYS} | {"31/01/2024": 300}), "time<2024-01-31", 200),
        (timed("time", "-999", "5"), "time>-999", 1),
        (timed("time", "0", "1500000", "1500020"), "time>0", 2),
        (timed("time", "45296", "1700000100", "1700000200"), "time>45296", 2),
        (timed("time", "3", "4", "20240105"), "time<20240105", 2),
        (timed("time", ANN, BOB, "2204-01-05 10:00"), "time<2204-01-05 10:00:00", 2),
        (timed("time", "0224-01-05", ANN, BOB), "time>0224-01-05", 2),
        (timed("time", "20 Jan 1970 10:00Z", ANN + "Z", BOB + "Z"), "time>1970-01-20 10:00:00", 2),
    ],
    ids=lambda value: str(value)[:40],
)
def test_rows_that_may_be_no_adoptions(read, log, test, kept):
    assert advice(read, log) == [{"log_where": test}, {"log_where": "all"}]
    assert len(read(log, log_where=test).times) == kept
    assert len(read(log, log_where="all").times) == log.count(" / ")


def test_one_code_does_not_hide_another(read):
    log = survey(STEADY | {11: 379, 99: 3})
    assert advice(read, log, log_where="time<99")[0] == {"log_where": "time<11"}
    assert len(read(log, log_where="time<=11").times) == 599


@pytest.mark.parametrize(
    "counts",
    [
        {step: 2**step for step in range(9)},
        {step: 3**step for step in range(6)},
        {step: 400 // 2**step for step in range(8)},
        {0: 1, 1: 50},
        STEADY | {11: 35},
        dict.fromkeys(range(1, 100), 2),
        dict.fromkeys(range(-5, 5), 2),
        dict.fromkeys((3, 20, 45, 70, 99), 1),
        dict.fromkeys((1700000000, 1700000100, 1720000000, 1720000100), 1),
        dict.fromkeys(("1850-03-01", "1871-01-01", "1920-05-01", "1999-01-01"), 1),
    ],
    ids=[
        "doubling",
        "tripling",
        "launch",
        "star",
        "steady",
        "to 99",
        "around 0",
        "sparse",
        "two bursts",
        "history",
    ],
)
def test_ordinary_campaigns_are_not_taken_for_codes(read, counts):
    assert len(read(survey(counts)).times) == sum(counts.values())


@pytest.mark.parametrize(
    ("header", "option", "rivals"),
    [
        ("userID,artistID,tagID,time", "item_column", ["artistID", "tagID"]),
        ("userID,wineID,tagID,time", "item_column", ["wineID", "tagID"]),
        ("userId,movieId,tag,time", "item_column", ["movieId", "tag"]),
        ("user,campaign,product,time", "item_column", ["campaign", "product"]),
        ("user,shopper_dish,age,time", "item_column", ["shopper_dish", "none"]),
        ("user_id,customer_id,item,time", "log_node_column", ["user_id", "customer_id"]),
        ("user,item,order_date,event_time", "time_column", ["order_date", "event_time"]),
    ],
)
def test_columns_that_compete(read, header, option, rivals):
    log = f"{header} / 1,52,13,4 / 2,63,15,5"
    assert advice(read, log) == [{option: rival} for rival in rivals]
    for rival in rivals:
        assert len(read(log, **{option: rival}).times) == 2


@pytest.mark.parametrize(
    ("header", "first", "second", "whole"),
    [
        ("step,year", "1,2023", "2,2024", None),
        ("season,round", "1,3", "2,4", None),
        ("week,on", "1,Mon", "2,Tue", None),
        ("year,quarter", "2023,4", "2024,1", None),
        ("signup_date,redeemed", f"2020-01-01,{ANN}", f"2020-01-02,{BOB}", (ANN, BOB)),
        ("year,part", "2023,Q4", "2024,Q1", None),
        ("day,ym", "1,202402", "31,202312", None),
        ("time,d", "900,45297", "1800,45296", None),
        ("year,n", "2023,4", "2024,1", ("2023-04-01", "2024-01-01")),
        ("t,paid", f"1,{ANN}", f"2,{BOB}", (ANN, BOB)),
        ("date,h", "2024-01-05,18", "2024-01-06,9", (ANN, BOB)),
        ("date,ERZET", "20240105,180000", "20240106,090000", (ANN, BOB)),
        ("date,delivery_time", "2024-01-05,18:00", "2024-01-06,09:00", (ANN, BOB)),
        ("time,offset", "2024-01-06 03:00,+09:00", "2024-01-06 04:00,-05:00", (ANN, BOB)),
    ],
)
def test_a_column_that_may_complete_the_time(read, header, first, second, whole):
    log = timed(header, first, second)
    readings = [read(log, **options).times.tolist() for options in advice(read, log)]
    assert len(readings[0]) == 2
    if whole:
        assert readings[1] == seconds(*whole)


@pytest.mark.parametrize(
    ("header", "first", "second", "example"),
    [
        (
            "user,item,order_date,ship_time",
            "a,x,2024-01-05,18:00",
            "b,x,2024-01-06,09:00",
            "'x' at 2024-01-05",
        ),
        ("user,item,date,watch_time", "a,x,2024-01-05,35", "b,x,2024-01-06,12", "'x' at 2024-01-05"),
        ("user,item,date,zip", "a,x,2024-01-05,0212", "b,x,2024-01-06,1010", "'x' at 2024-01-05"),
        ("user,item,date,duration", "a,x,2024-01-05,03:50", "b,x,2024-01-06,12:30", "'x' at 2024-01-05"),
        ("user,item,date,time", "a,x,2024-01-05,", "b,x,2024-01-06,", "'x' at 2024-01-05"),
        ("user,item,t,release_date", "a,x,1,2020-01-05", "b,y,2,2020-01-06", "'x' at 1"),
        ("user,item,date,plays", "a,x,2024-01-05,3", "b,x,2024-01-06,12", "'x' at 2024-01-05"),
        ("user,item,created_at,updated_at", f"a,x,{ANN},{BOB}", f"b,x,{BOB},{BOB}", f"'x' at {ANN}:00"),
        (
            "user,item,signup_date,order_date",
            "a,x,2023-01-01,2024-01-05",
            "b,x,2023-01-02,2024-01-06",
            "'x' at 2024-01-05",
        ),
        ("user,item,bought", "a,x,2004-01-05", "b,x,2014-01-06 / c,x,2020-01-01", "'x' at 2004-01-05"),
        ("user,item,month,day", "a,x,1,31", "b,x,2,1", "'x' at 2000-01-31"),
        ("user,item,time", "a,x,09:00", "b,x,18:00", "'x' at 9:00:00"),
        ("user,item,time", "a,x,Nov-23", "b,x,Dec-23", "'x' at 2023-11-01"),
        ("user,item,time", "a,x,1700000000000", "b,x,1700000100", "'x' at 2023-11-14 22:13:20"),
        ("user,item,day,birth_year", "a,x,1,1980", "b,x,2,1990", "'x' at 1"),
        (
            "user,order_id,product_id,product_name,sku,category,time",
            "a,1,x,X,s,c,1",
            "b,2,y,Y,t,d,2",
            "'x' at 1",
        ),
        ("user,author,book,action,time", "a,Poe,x,buy,1", "b,Eco,y,buy,2", "'x' at 1"),
        ("user,item,time,status", "a,x,1,paid", "b,x,2,shipped", "'x' at 1"),
        ("user,video,time,event", "a,x,1,view", "b,x,2,view", "'x' at 1"),
        ("user,item,time", 'a,"Mug, blue",1', "b,Mug,2", "'Mug, blue' at 1"),
        ("customer,order_id,email,country,amount,time", "a,1,a@x.org,FR,5,1", "b,2,b@x.org,DE,7,2", "at 1"),
    ],
)
def test_a_log_with_one_meaning_is_read_without_a_warning(read, header, first, second, example):
    log = read(f"{header} / {first} / {second}")
    assert (log.as_read.example, warned(log)) == (f"'a' adopted {example}", "")


@pytest.mark.parametrize(
    ("log", "settings", "remedy", "times"),
    [
        (
            timed("Day,Time", "2024-01-05,NA", "2024-01-06,9:00"),
            {},
            "Day",
            seconds("2024-01-05", "2024-01-06"),
        ),
        (timed("Day,Time", "2024-01-05,", "2024-01-06,900"), {}, "Day", seconds("2024-01-05", "2024-01-06")),
        (
            timed("date,time", "2024-01-05,18:00", "2024-01-06,9:00"),
            {"time_column": 4},
            "date,time",
            seconds(ANN, BOB),
        ),
        (
            timed("date,year", "5 Jan,2024", "6 Jan,2024"),
            {},
            "date,year",
            seconds("2024-01-05", "2024-01-06"),
        ),
    ],
)
def test_a_date_or_a_clock_that_is_missing(read, log, settings, remedy, times):
    assert advice(read, log, **settings) == [{"time_column": remedy}]
    assert read(log, time_column=remedy).times.tolist() == times


@pytest.mark.parametrize(
    "cells",
    [
        ("0201", "3112"),
        ("01.02", "31.03"),
        ("2024.11", "2025.9"),
        ("1.2024", "52.2023"),
        ("1.704E+12", "1.705E+12"),
    ],
)
def test_numbers_that_may_be_dates_cut_short(read, cells):
    assert advice(read, timed("time", *cells)) == [{"time_unit": "d"}]
    assert read(timed("time", *cells), time_unit="d").times.tolist() == list(map(float, cells))


@pytest.mark.parametrize("items", [("Mug", "mug"), ("mug.", "mug"), ('"Mug, Cup"', "Mug", "Cup")])
def test_items_that_may_be_one_or_several(read, items):
    log = " / ".join(["product,node,time", *(f"{item},n{at},{at}" for at, item in enumerate(items))])
    assert advice(read, log) == [{"item_column": "product"}]
    assert len(set(read(log, item_column="product").items)) == len(items)


def test_a_single_campaign_of_mostly_repeats_may_lack_its_items(read):
    assert len(read("node,time / 1,1 / 2,2 / 1,3").times) == 3
    log = "node,time / 1,1 / 2,2 / 1,3 / 2,4 / 1,5"
    assert advice(read, log) == [{"item_column": "none"}]
    assert len(read(log, item_column="none").times) == 5


def test_an_item_is_the_same_in_either_unicode_form(read):
    assert read("item,node,time / caf\u00e9,ann,1 / cafe\u0301,bob,2").items.tolist() == [0, 0]


def test_months_that_may_run_over_new_year_are_refused(read):
    with pytest.raises(InputError, match="Add a column of years"):
        read(timed("month,day", "12,31", "1,2"))


def test_a_first_row_that_may_be_a_header_is_refused(read):
    numbered = {"log_node_column": 1, "item_column": 2, "time_column": 3}
    with pytest.raises(InputError, match="--log-header or --no-log-header"):
        read("0,1,2 / 5,1,3", **numbered)
    assert read("0,1,2 / 5,1,3", log_header=False, **numbered).times.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("times", "words"),
    [([5, 2_000_000], "time_unit='d'"), (["1970-01-20", "1970-01-21"], "in or about 1970")],
)
def test_a_window_never_guesses_the_unit(times, words):
    with pytest.raises(InputError, match=words):
        package.learn([("a", "b")], {"node": ["a", "b"], "time": times}, window="1d")


@pytest.mark.parametrize(
    ("tests", "kept"),
    [
        ("time<2024-02-01", 1),
        ("time<=2024-02-01", 2),
        ("time>2024-02", 1),
        ("time<=2024-02-01 09:00", 2),
        (["time>=2024-02", "node!=n2"], 1),
    ],
)
@pytest.mark.parametrize(
    "cells",
    [("31/01/2024 9:00", "01/02/2024 9:00", "01/03/2024 9:00"), ("1706691600", "1706778000", "1709283600")],
)
def test_the_time_is_tested_however_it_is_written(read, cells, tests, kept):
    assert len(read(timed("when", *cells), log_where=tests).times) == kept


@pytest.mark.parametrize(
    ("cells", "settings", "typed", "later"),
    [
        (("2024-01-05", "2024-01-07"), {}, "2024-01-06", 1),
        (("2024-01-05", "2024-01-07"), {}, date(2024, 1, 5), 2),
        (("2024-01-05", "2024-01-07"), {}, "20240106", 1),
        (("31/01/2024", "03/02/2024"), {}, "01/02/2024", 1),
        (("2024-01-05 23:30Z", "2024-01-05 22:30Z"), {"timezone": "Europe/Paris"}, "6 Jan 2024", 1),
        (("1704412800000", "1704585600000"), {}, "2024-01-06 00:00Z", 1),
        (("45296", "45298"), {}, datetime(2024, 1, 6, 12), 1),
        (("3", "7"), {}, 5, 1),
    ],
)
def test_a_typed_time_is_compared_with_the_log(read, cells, settings, typed, later):
    log = read(timed("time", *cells), **settings)
    assert np.count_nonzero(log.times >= log.time_of(typed, "start")) == later


@pytest.mark.parametrize(
    ("cells", "typed", "words"),
    [
        (("3", "7"), "2024-01-06", "cannot be compared"),
        ((ANN, BOB), "5", "cannot be compared"),
        ((ANN, BOB), "01/02/2024", "ambiguous"),
        ((ANN, BOB), "soon", "--start.*'soon'"),
        ((ANN + "Z", BOB + "Z"), "2024-01-06", "--timezone"),
    ],
)
def test_a_typed_time_that_cannot_be_compared(read, cells, typed, words):
    with pytest.raises(InputError, match=words):
        read(timed("time", *cells)).time_of(typed, "start")


def test_every_day_of_four_years_in_each_order():
    days = [date(2021, 1, 1) + timedelta(count) for count in range(1461)]
    for form in (
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%y",
        "%d-%b-%y",
        "%b %d, %Y",
        "%G-W%V-%u",
        "%d%m%Y",
        "%Y%m%d",
    ):
        log = read_log(
            {"node": ["a"] * len(days), "time": [f"{day:{form}}" for day in days]}, LogSettings(), Options()
        )
        assert log.times.tolist() == seconds(*map(str, days)), form


def test_the_refunds_of_the_demo_are_left_out_by_flag_keyword_and_config(distivm, tmp_path):  # noqa: F811
    shutil.copytree(DEMO, tmp_path / "demo")
    header, *rows = (DEMO / "log.csv").read_text().splitlines()[:600]
    paid = [row + ",paid" for row in rows]
    refunds = [row.replace("offer-", "offer-9") + ",refunded" for row in rows[:50]]
    (tmp_path / "shop.csv").write_text("\n".join([header + ",status", *paid, *refunds]) + "\n")
    (tmp_path / "clean.csv").write_text("\n".join([header, *rows]) + "\n")
    (tmp_path / "paid.toml").write_text('log-where = ["status=paid"]\n')
    learn = "learn demo/edges.csv --log shop.csv"
    assert "--log-where 'status!=refunded'" in " ".join(distivm(f"{learn} -o none.csv").err.split())
    distivm("learn demo/edges.csv --log clean.csv -o clean.parquet")
    distivm(f"{learn} --log-where status!=refunded --log-where item!=none -o flag.parquet")
    distivm(f"{learn} --config paid.toml -o config.parquet")
    expected = package.learn(DEMO / "edges.csv", tmp_path / "shop.csv", log_where="status=paid").to_arrow()
    for name in ("clean", "flag", "config"):
        assert pq.read_table(tmp_path / f"{name}.parquet")["probability"].equals(expected["probability"])
