"""Logs as shops, databases and spreadsheets export them. Each is read rightly, or refused."""

import csv
import io
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

import distivm
from distivm import InputError
from distivm.graph.notices import cautions
from distivm.options.learning import LogSettings
from distivm.readers.logs.adoption_log import read_log
from distivm.readers.text.dialect import Options
from tests.learning.cascades import DEMO

ANN, BOB = "2024-01-05 18:00", "2024-01-06 09:00"


def seconds(*texts):
    return [datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() for text in texts]


def log_reader(save):
    """Read a log whose lines are divided by ` / `, or one that is no text."""

    def read(log, shared=None, **settings):
        log = save(log.replace(" / ", "\n") + "\n") if isinstance(log, str) else log
        return read_log(log, LogSettings(**settings), shared or Options())

    return read


@pytest.fixture
def read(save):
    return log_reader(save)


def timed(header, *cells):
    return " / ".join([f"item,node,{header}", *(f"x,n{at},{each}" for at, each in enumerate(cells))])


def warned(log):
    return " ".join(cautions(log.notices))


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(list(row))
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Order Date,Time", "2024-01-05,18:00", "2024-01-06,09:00"),
        ("Order Date,Time", "2024-01-05,1800", "2024-01-06,900"),
        ("Order Date,Time", "2024-01-05,1800", "2024-01-06,0900"),
        ("Order Date,Time", "2024-01-05,180000", "2024-01-06,90000"),
        ("Order Date,Time", "2024-01-05,18.00", "2024-01-06,9.00"),
        ("Order Date,Time", "2024-01-05,18.00.00", "2024-01-06,09.00.00"),
        ("Order Date,Time", "2024-01-05,0.75", "2024-01-06,0.375"),
        ("Order Date,Time", "2024-01-05,6 PM", "2024-01-06,9:00 am"),
        ("Order Date,Time", "2024-01-05,19:00+01:00", "2024-01-06,09:00Z"),
        ("Time,Order Date", "18h00,5 Jan 2024", "9h00,6 Jan 2024"),
        ("date,time", "20240105,1800", "20240106,900"),
        ("date,time", "2024-01-05 00:00:00,1899-12-30 18:00:00", "2024-01-06 00:00:00,1899-12-30 09:00:00"),
        ("date,time,AM/PM", "2024-01-05,6:00,PM", "2024-01-06,9:00,AM"),
        ("date,time,TimeZone", "2024-01-05,10:00,PST", "2024-01-06,10:00,CET"),
        ("order_date,order_time", "2024-01-05,18:00", "2024-01-06,09:00"),
        ("SaleDate,SaleTime", "2024-01-05,18:00", "2024-01-06,09:00"),
        ("orderdate,ordertime", "2024-01-05,18:00", "2024-01-06,09:00"),
        ("Datum,Uhrzeit", "5. Januar 2024,18:00 Uhr", "6. Januar 2024,09:00 Uhr"),
        ("bought,time", "2024-01-05,18:00", "2024-01-06,09:00"),
        ("date,hour", "2024-01-05,18", "2024-01-06,9"),
        ("date,hour,minute,second", "2024-01-05,18,0,0", "2024-01-06,9,0,0"),
        ("day,month,year,time", "5,1,2024,18:00", "6,1,2024,09:00"),
        ("Year,Month,Day,Hour", "24,January,5,18", "24,Jan,6,9"),
        ("order_year,order_month,order_day,order_hour", "2024.0,1.0,5.0,18.0", "2024.0,1.0,6.0,9.0"),
        ("Jahr,Monat,day,Stunde", "2024,1,5,18", "2024,1,6,9"),
        ("Tag,Monat,Jahr,Uhrzeit", "5,1,2024,18:00", "6,1,2024,9:00"),
        ("dd,mm,yyyy,hh", "5,1,2024,18", "6,1,2024,9"),
        ("d,m,y,time", "5,1,2024,18:00", "6,1,2024,9:00"),
        ("year,month,date,time", "2024,1,5,18:00", "2024,1,6,9:00"),
        ("date,time,Time Zone", "2024-01-05,13:00,Eastern Time (US & Canada)", "2024-01-06,9:00,UTC"),
        ("年,月,日,時刻", "2024,1,5,18:00", "2024,1,6,9:00"),
        ("día,mes,año,hora,minuto", "5,1,2024,18,0", "6,1,2024,9,0"),
        ("dag,maand,jaar,uur,minuut", "5,1,2024,18,0", "6,1,2024,9,0"),
        ("dzień,miesiąc,rok,godzina", "5,1,2024,18", "6,1,2024,9"),
        ("date,HH,MM,SS", "2024-01-05,18,0,0", "2024-01-06,9,0,0"),
        ("day,MonthName,yr,time", "5,Jan,24,18:00", "6,Jan,24,9:00"),
        ("year,day_of_year,hour", "2024,5,18", "2024,6,9"),
    ],
)
def test_the_parts_of_a_time_are_joined(read, header, first, second):
    log = read(timed(header, first, second))
    assert log.times.tolist() == seconds(ANN, BOB)
    assert (warned(log), log.as_read.first_time) == ("", ANN + ":00" + " UTC" * ("Z" in header + second))


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("day,month,year", ("31,12,2023", "1,2,2024"), ("2023-12-31", "2024-02-01")),
        ("month,year", ("12,2023", "1,2024"), ("2023-12-01", "2024-01-01")),
        (
            "date,heure,minute",
            ("2024-01-05,9,5", "2024-01-05,9,30"),
            ("2024-01-05 09:05", "2024-01-05 09:30"),
        ),
        ("year,week", ("2023,52", "2024,1"), ("2023-12-25", "2024-01-01")),
        ("date,time", ("2024-01-05,1837", "2024-01-06,5"), ("2024-01-05 18:37", "2024-01-06 00:05")),
        ("date,time", ("2024-01-05,18.37", "2024-01-06,9.5"), ("2024-01-05 18:37", "2024-01-06 09:50")),
        ("time", ("1700000000123", "1700000100"), ("2023-11-14 22:13:20.123", "2023-11-14 22:15")),
        ("time", ("1700000000000000", "1700000100000"), ("2023-11-14 22:13:20", "2023-11-14 22:15")),
        ("time", ("31012024", "01022024"), ("2024-01-31", "2024-02-01")),
        ("time", ("1312024", "2012024"), ("2024-01-31", "2024-02-01")),
        ("time", ("310120241837", "010220240900"), ("2024-01-31 18:37", "2024-02-01 09:00")),
        ("time", ("20240131183705", "20240201090000"), ("2024-01-31 18:37:05", "2024-02-01 09:00")),
        ("time", ("31012024 18:37", "01022024 09:00"), ("2024-01-31 18:37", "2024-02-01 09:00")),
        ("time", ("2023123118", "2024010209"), ("2023-12-31 18:00", "2024-01-02 09:00")),
        ("time", ("3112202318", "0201202409"), ("2023-12-31 18:00", "2024-01-02 09:00")),
        ("time", ("mar 2 ene 2024", "Samstag 13. Januar 2024"), ("2024-01-02", "2024-01-13")),
        (
            "time",
            ("2024/1/2 下午1:30", "2024. 1. 3. 오전 12:15"),
            ("2024-01-02 13:30", "2024-01-03 00:15"),
        ),
        ("time", ("2024年1月2日 18時05分", "2024-01-03_09-30-00"), ("2024-01-02 18:05", "2024-01-03 09:30")),
        ("time", ("13-JAN-23", "13-JAN-24"), ("2023-01-13", "2024-01-13")),
        ("time", ("12.2023", "01.2024", "10.2020"), ("2023-12-01", "2024-01-01", "2020-10-01")),
        ("time", ("122023", "012024"), ("2023-12-01", "2024-01-01")),
        ("time", ("12/2023", "1/2024"), ("2023-12-01", "2024-01-01")),
        ("time", ("Nov-23", "Jan '24"), ("2023-11-01", "2024-01-01")),
        ("time", ("13.1.2024 15.04", "2.2.2024 klo 9.05"), ("2024-01-13 15:04", "2024-02-02 09:05")),
        ("time", ("13-JAN-24 03.04.05.000000 PM",), ("2024-01-13 15:04:05",)),
        ("time", ("13-JAN-24 03.04.05.500000000 AM +01:00",), ("2024-01-13 02:04:05.5",)),
        (
            "time",
            ("2024-01-13-15.04.05.000000", "2024-01-13 1837"),
            ("2024-01-13 15:04:05", "2024-01-13 18:37"),
        ),
    ],
    ids=str,
)
def test_spellings_that_would_put_the_times_out_of_order(read, header, cells, expected):
    assert read(timed(header, *cells)).times.tolist() == pytest.approx(seconds(*expected), abs=1e-3, rel=0)


def test_typed_parts_are_joined(read):
    days = pd.to_datetime(["2024-01-05", "2024-01-06"])
    for clocks in ([time(18), time(9)], pd.to_timedelta(["18h", "9h"]), [1800, 900]):
        frame = pd.DataFrame({"node": ["ann", "bob"], "order_date": days, "order_time": clocks})
        assert read(frame, time_column=["order_date", "order_time"]).times.tolist() == seconds(ANN, BOB)
        assert read(frame).times.tolist() == seconds(ANN, BOB)


def test_days_that_are_counted_take_a_clock(read):
    assert read(timed("DAY,TRANS_TIME", "1,1631", "2,5")).times.tolist() == [86400 + 59460, 2 * 86400 + 300]


@pytest.mark.parametrize(
    ("header", "cells", "chosen"),
    [
        ("a,b", ("2024-01-05,18:00", "2024-01-06,09:00"), "b, a"),
        ("a,b", ("2024-01-05,1800", "2024-01-06,900"), ("a", 4)),
        ("a,b,c,d", ("2024,1,5,18", "2024,1,6,9"), "3,4,5,6"),
        ("ship_date,order_date,time", ("2025-01-01,2024-01-05,18:00", "2024-12-01,2024-01-06,9:00"), "4,5"),
        ("date,year,time", ("5 Jan,2024,18:00", "6 Jan,2024,9:00"), "date,year,time"),
        ("ym,day,time", ("2024-01,5,18:00", "2024-01,6,9:00"), "ym,day,time"),
        ("at,tz", ("2024-01-05 13:00,EST", "2024-01-06 10:00,CET"), "at,tz"),
        ('"when, roughly"', (ANN, BOB), "when, roughly"),
    ],
)
def test_the_time_column_takes_several(read, header, cells, chosen):
    assert read(timed(header, *cells), time_column=chosen).times.tolist() == seconds(ANN, BOB)


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (timed("day,month,year", "5,1,2024", "0,0,0", "6,1,2024"), "1 row with no time"),
        (timed("date,time", "2024-01-05,1:00", "0,0", "2024-01-06,1:00"), "1 row with no time"),
        ("item,node,time / x,ann,1 / # 2,cy,2 / x,bob,3", "skipped 1 comment"),
        (
            "item,node,time / mug,ann,1 / (not set),cy,1 / mug,bob,2",
            "line 3 has no item",
        ),
        ("item,node,time / mug,ann,1 / NULL,cy,1 / mug,bob,2", "such as NULL is none"),
        ("item,node,time / x,ann,1 / x,,2 / x,bob,3", "line 3 has no node"),
        ("item,node,time / x,ann,1 / ,cy,soon / x,bob,3", "line 3 has no item"),
    ],
)
def test_a_row_that_lacks_something_is_skipped_with_a_warning(read, log, words):
    found = read(log)
    assert words in warned(found)
    assert found.times[0] < found.times[1]
    assert len(found.times) == 2


@pytest.mark.parametrize(
    "cells",
    [
        ("0", "1", "2"),
        ("0.001", "0.9", "5"),
        ("-3", "-1", "4"),
        ("1700000000", "1700000100"),
        ("1996", "2004"),
    ],
)
def test_ordinary_numbers_stay_as_they_are(read, cells):
    log = read(timed("time,price", *(f"{cell},3" for cell in cells)))
    assert (log.times.tolist(), warned(log)) == (list(map(float, cells)), "")


@pytest.mark.parametrize(
    "log",
    [
        timed("date,quantity,currency", "2024-01-05,2,USD", "2024-01-06,12,EUR"),
        timed("timestamp,label,model", "1700000000,5,2023", "1700000100,3,2024"),
        timed("step,gift,name", "1,0,May", "2,1,Ann"),
    ],
)
def test_other_columns_beside_the_time_raise_no_doubt(read, log):
    assert warned(read(log)) == ""


@pytest.mark.parametrize(
    ("none", "real"),
    [
        *((none, "1704477600") for none in ("0", "-1", "-62135596800", "9999999999", "NULL")),
        *((none, ANN) for none in ("0", "-1", "1970-01-01", "0001-01-01", "0000-00-00 00:00:00", "#N/A")),
        *((none, ANN) for none in ("1969-12-31 19:00:00", "1899-12-30", "1900-01-01", "9999-12-31 23:59:59")),
        *((none, "2024-01-05 13:00 -0500") for none in ("1970-01-01", "0001-01-01T00:00:00Z", "0")),
        *((none, "Jan 5 2024 6pm") for none in ("01/01/1970", "00/00/0000", "1/0/1900 0:00")),
        *((none, ANN) for none in ("#VALUE!", "Invalid Date", "-infinity", "(not set)")),
        *((none, ANN) for none in ("1901-12-13 20:45:52", "2038-01-19 03:14:07", "4712-12-31")),
        *((none, "1704477600") for none in ("2147483647", "4294967295")),
        ("0", "202401051800"),
    ],
)
def test_a_placeholder_is_no_time(read, none, real):
    log = read(timed("time", none, real))
    assert log.times.tolist() == seconds(ANN)
    assert "skipped 1 row with no time, such as one of 'n0'" in warned(log)


@pytest.mark.parametrize(
    ("cells", "order", "expected"),
    [
        (("24/01/31", "24/02/01"), "ymd", ("2024-01-31", "2024-02-01")),
        (("23.12.24", "24.01.24"), "ymd", ("2023-12-24", "2024-01-24")),
        (("23-Dec-31", "24-Jan-02"), "ymd", ("2023-12-31", "2024-01-02")),
        (("240131", "240201"), "ymd", ("2024-01-31", "2024-02-01")),
        (("01022024", "02012024"), "mdy", ("2024-01-02", "2024-02-01")),
        (("310124", "010224"), "dmy", ("2024-01-31", "2024-02-01")),
        (("311223180500", "020124093000"), "dmy", ("2023-12-31 18:05", "2024-01-02 09:30")),
    ],
)
def test_an_open_order_is_refused_and_the_advice_works(read, cells, order, expected):
    with pytest.raises(InputError, match=f"ambiguous.*--date-order {order}"):
        read(timed("time", *cells))
    assert read(timed("time", *cells), date_order=order).times.tolist() == seconds(*expected)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Order Date,Email (Billing),Item #,Item Name", "{},ann,1,Mug"),
        ("Date,Name,From Email Address,Item Title", "{},Ann Lee,ann,Mug"),
        ("Id,CampaignId,ContactId,CreatedDate", "00v1,Mug,ann,{}"),
        ("Record ID,Email,Create Date,Last Activity Date,Campaign", "1,ann,{},2025-01-01,Mug"),
        ("Sale Date,Item Name,Buyer,Date Shipped", "{},Mug,ann,2025-01-01"),
        ("purchase-date,buyer-email,product-name", "{},ann,Mug"),
        ("id,Created (UTC),Amount,Product,Customer Email", "ch_1,{},5.00,Mug,ann"),
        ("Date,Category,Item,Qty,Transaction ID,Customer Name", "{},Kitchen,Mug,1,t1,ann"),
        ("Kunde;Artikel;Bestelldatum", "ann;Mug;{}"),
        ("user,item,a_date_year,a_date_month,a_date_week_number,a_date_day_of_month", "ann,Mug,2024,1,1,5"),
        (" user | item | time / ------+------+-----", " ann | Mug | {} / (1 row)"),
        ("+---+---+---+ / | user | item | time | / +---+---+---+", "| ann | Mug | {} | / +---+---+---+"),
        ("date,user,item", "{},ann,Mug / Grand Total,1,1"),
    ],
)
def test_the_columns_of_an_export(read, header, row):
    log = read(f"{header} / {row.format('2024-01-05')}")
    assert (log.as_read.example, len(log.times)) == ("'ann' adopted 'Mug' at 2024-01-05", 1)


def test_ids_that_a_gap_turned_into_decimals_match_the_graph(save):
    learned = distivm.learn([(1, 2), (2, 3)], save("node,time\n1.0,1\n,2\n2.0,3\n"))
    assert learned.diagnostics.adoptions == 2
    assert any("'1.0' as the graph's whole numbers" in text for text in learned.notices)


def test_a_named_unit_says_that_numbers_are_no_dates(read):
    assert read(timed("time", "310124", "10224"), time_unit="s").times.tolist() == [310124, 10224]


@pytest.mark.parametrize(
    ("log", "settings", "words"),
    [
        (timed("paid,shipped,time", "2024-01-05,2024-01-07,18:00"), {}, "--time-column paid,time"),
        (timed("a,b", "2024-01-05,2024-01-07"), {"time_column": "a,b"}, "do not make one time"),
        (timed("paid,shipped", "2024-01-05,2024-01-07"), {}, "any of 'paid', 'shipped'.*--time-column paid"),
        (timed("date,year", "31 Dec,2023"), {}, "'31 Dec' is not a date.*without 'year'"),
        (timed("date,time", "2024-01-05,99999"), {}, "99999 is no time of day"),
        (timed("day,month,year", "5,1,2024", "31,2,2024"), {}, "line 3.*2024-02-31"),
        (timed("year,n,day", "2024,1,5"), {}, "no column is named month"),
        (timed("time", "Nov 30", "Dec 01"), {}, "lack their year"),
        ("ann,x,10 / bob,x,20", {}, "has no header.*--log-node-column"),
        ("item,node,time / x,,1", {}, "has no rows.*line 2 has no node"),
    ],
)
def test_refusals(read, log, settings, words):
    with pytest.raises(InputError, match=words):
        read(log, **settings)


NUMBERED = {"log_node_column": 1, "item_column": "2", "time_column": "3"}


@pytest.mark.parametrize(
    ("log", "shared", "settings"),
    [
        ("ann,x,10 / bob,x,20", {}, NUMBERED),
        ("ann,x,10 / bob,x,20", {"header": False, "delimiter": ";"}, NUMBERED),
        ("ann,x,10 / bob,x,20", {"header": True}, NUMBERED | {"log_header": False}),
        ("wer,was,wann / ann,x,10 / bob,x,20", {"header": False}, NUMBERED),
        ("0,1,2 / ann,x,10 / bob,x,20", {}, {"log_node_column": "0", "item_column": "1", "time_column": "2"}),
        ("7,8,9 / ann,x,10 / bob,x,20", {}, NUMBERED | {"log_header": True}),
        ("ann,7,5,2,10 / bob,7,4,9,20", {}, {"log_node_column": 1, "item_column": "2", "time_column": "5"}),
        ("sep=; / ann;x;10 / bob;x;20", {}, NUMBERED),
        ("Orders / wer,was,wann / ann,x,10 / bob,x,20", {}, NUMBERED),
        ("cy,x, / ann,x,10 / bob,x,20", {}, NUMBERED),
        ("# node item time / ann x 10 / bob x 20", {}, {}),
        ("#sale,ann,10 / #sale,bob,20", {}, {"item_column": 1, "log_node_column": 2, "time_column": 3}),
        ("node:item:time / ann:x:10 / bob:x:20", {"delimiter": ":"}, {}),
        ("node~item~time / ann~x~10 / bob~x~20", {"delimiter": ","}, {"log_delimiter": "~"}),
        ("node,item,time / ann,x,10 / bob,x,20", {"delimiter": " ", "header": False}, {}),
        ("Name,Email,Created at,Lineitem name / #1001,ann,10,Mug / #1002,bob,20,Mug", {}, {}),
        ("item,node,time / #sale,ann,10 / # a remark / #sale,bob,20", {}, {}),
    ],
)
def test_headers_and_delimiters(read, log, shared, settings):
    found = read(log, Options(**shared), **settings)
    assert [found.labels.label(node) for node in found.nodes.tolist()] == ["ann", "bob"]
    assert (found.items.tolist(), found.times.tolist()) == ([0, 0], [10, 20])


def test_the_log_has_its_own_encoding_and_sheet(read, save):
    log = read(save("node,time\nЖук,1\n".encode("koi8-r")), Options(encoding="cp1252"), log_encoding="koi8-r")
    assert log.as_read.node == "Жук"
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name in ("spring", "autumn"):
        for row in (("node", "time"), (name, 1)):
            (book[name] if name in book else book.create_sheet(name)).append(row)
    book.save(file)
    assert read(save(file.getvalue()), Options(sheet="spring"), log_sheet="autumn").as_read.node == "autumn"


def test_a_spreadsheet_that_swapped_day_and_month(read, save):
    def log(*cells):
        return save(workbook([("node", "time"), *(("ann", cell) for cell in cells)]))

    swapped = log("31/01/2024", date(2024, 1, 2), datetime(2024, 3, 2, 18))
    with pytest.raises(
        InputError, match=r"swapped day and month.*01-02 means 2024-02-01, pass --date-order dmy"
    ):
        read(swapped)
    mended = read(swapped, date_order="dmy")
    assert mended.times.tolist() == seconds("2024-01-31", "2024-02-01", "2024-02-03 18:00")
    sound = read(log("31/01/2024", date(2024, 1, 2), date(2024, 1, 13)), date_order="dmy")
    assert sound.times.tolist() == seconds("2024-01-31", "2024-01-02", "2024-01-13")
    assert "swapped" not in " ".join(sound.notices).lower()


def demo_rows():
    """The first items of the demo's log, moved so that they run over New Year."""
    with open(DEMO / "log.csv") as lines:
        rows = [row for row in csv.DictReader(lines) if row["item"] <= "offer-040"]
    return [
        (row["item"], row["node"], datetime.fromisoformat(row["time"]) - timedelta(days=25)) for row in rows
    ]


def as_text(header, line, extra=()):
    def write(rows):
        body = [line.format(item=item, node=node, at=at, n=n) for n, (item, node, at) in enumerate(rows)]
        return "\n".join([*filter(None, [header]), *body, *extra]) + "\n"

    return write


def in_two_units(rows):
    lines = (
        f"{item},{node},{seconds(str(at))[0] * 1000 ** (n % 2):.0f}\n"
        for n, (item, node, at) in enumerate(rows)
    )
    return "item,node,time\n" + "".join(lines)


def half_swapped(rows):
    def cell(at):
        return f"{at:%d/%m/%Y %H:%M}" if at.day > 12 else at.replace(month=at.day, day=at.month)

    return workbook([("item", "node", "time"), *((item, node, cell(at)) for item, node, at in rows)])


def plain(spelling, extra=()):
    return as_text("item,node,time", "{item},{node},{at:" + spelling + "}", extra)


SHAPES = {
    "date and clock": (as_text("item,node,Order Date,Time", "{item},{node},{at:%Y-%m-%d,%H:%M}"), {}),
    "clock 1837": (as_text("item,node,Order Date,Time", "{item},{node},{at:%Y-%m-%d,%H%M}"), {}),
    "clock 18.37": (as_text("item,node,order_date,order_time", "{item},{node},{at:%m/%d/%Y,%H.%M}"), {}),
    "parts": (as_text("item,node,day,month,year,hour,minute", "{item},{node},{at:%d,%m,%Y,%H,%M}"), {}),
    "no header": (as_text("", "{node},{item},{at}"), NUMBERED),
    "shop": (as_text("Name,Email,Created at,Lineitem name", "#{n},{node},{at} -0500,{item}"), {}),
    "hashtags": (as_text("item,node,time", "#{item},{node},{at}"), {}),
    "two units": (in_two_units, {}),
    "packed": (plain("%d%m%Y%H%M"), {}),
    "year first": (plain("%y/%m/%d %H:%M"), {"date_order": "ymd"}),
    "dots": (plain("%d.%m.%Y %H.%M"), {}),
    "Oracle": (plain("%d-%b-%y %I.%M.%S.%f %p"), {}),
    "gaps": (plain("%F %R", ["offer-001,,2024-01-05", ",bike_abe,2024-01-05", "offer-002,bike_abe,0"]), {}),
    "workbook": (half_swapped, {"date_order": "dmy"}),
}


@pytest.fixture(scope="module")
def demo():
    problem, rows = distivm.load(DEMO / "edges.csv"), demo_rows()
    columns = dict(zip(("item", "node", "time"), zip(*rows, strict=True), strict=True))
    return problem, rows, distivm.learn(problem, columns, window="2d", workers=1)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_demo_log_learns_the_same_in_each_shape(demo, shape, save):
    (problem, rows, clean), (write, options) = demo, SHAPES[shape]
    learned = distivm.learn(problem, save(write(rows)), window="2d", workers=1, **options)
    assert clean.diagnostics.verdict == "influence"
    assert learned.to_arrow().equals(clean.to_arrow())
