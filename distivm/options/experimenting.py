"""The options of `experiment` and `measure`, beside those that they share with `solve` and `learn`."""

from datetime import date, datetime
from functools import partial

from distivm.options.checks import number
from distivm.options.declaration import Option
from distivm.options.learning import LEARNING

HOLDOUT = {
    "holdout": Option(
        float,
        "SHARE",
        "The share of the list to hold out. Default: 50%, which finds an effect most easily.",
        partial(number, low=0, high=1, closed=False),
    )
}
SINCE = {
    "since": Option(
        str,
        "TIME",
        "When the campaign began, if the outcomes are a log. Earlier adopters could not be won.",
        also=(int, float, date, datetime),
    )
}
OUTCOME_LOG = {name: option for name, option in LEARNING.items() if name != "window"}
TRIAL_FORMATS = (".csv", ".xlsx", ".parquet")
