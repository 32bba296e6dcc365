"""The one table of column names: what people call each role in links, node tables, logs and lists.

Names are spelt as `columns.key` leaves them, and stand in order of preference.
"""

from itertools import product


def _with_endings(words: str, endings: str) -> tuple[str, ...]:
    return tuple(word + ending for word in words.split() for ending in ("", *endings.split()))


def _names(words: str) -> tuple[str, ...]:
    return tuple(words.split())


# Links
_END_ENDINGS = "id node nodeid name user"
_FROM = "source src from sender origin influencer"
_TO = "target dst to dest destination tgt trg receiver recipient"
SOURCE, TARGET = _with_endings(_FROM, _END_ENDINGS), _with_endings(_TO, _END_ENDINGS)
# These name the two ends only as a pair: alone, each could mean something else.
PAIRS = (
    ("u", "v"),
    ("i", "j"),
    ("parent", "child"),
    ("start", "end"),
    ("startid", "endid"),
    *((word + a, word + b) for word in ("node", "id", "user", "vertex") for a, b in ("12", "ab")),
)
# Influence flows from the second kind to the first. The column `follows` holds who is followed.
FOLLOWER = _with_endings("follower fan subscriber followedby isfollowedby", _END_ENDINGS)
FOLLOWED = _with_endings("followee followed following follows leader idol subscribedto", _END_ENDINGS)
# The one word in which the names of the two ends may differ, as in `from_account` and `to_account`.
ROLE_WORDS = {
    *product(_FROM.split(), _TO.split()),
    *product(["influencer"], ["influenced", "influencee"]),
    *product(["referrer"], ["referred", "referee"]),
    *product(["inviter"], ["invited", "invitee"]),
    *product(["author", "retweeted"], ["retweeter"]),
    *[("parent", "child"), ("caller", "callee"), ("mentor", "mentee"), ("quelle", "ziel"), ("von", "nach")],
    *[("source", "cible"), ("origen", "destino"), ("origem", "destino"), ("bron", "doel")],
}
# The same, where the word only counts the ends, as in `person_1` and `person_2`.
COUNTING_WORDS = {
    *[("1", "2"), ("0", "1"), ("01", "02"), ("a", "b"), ("i", "j"), ("x", "y"), ("u", "v")],
    *[("one", "two"), ("first", "second"), ("left", "right")],
}
# Words that keep a pair such as `from_date` and `to_date` from being the ends.
NO_NODE_WORDS = frozenset(_names("valid date time year count port type country city age degree"))
PROBABILITY = _names("probability prob p probabilities")
WEIGHT = _names("weight weights")
# Under these names, 0 means that there is no link, and a negative number that it is a hostile one.
TIE = _names(
    "tie ties hastie istie link linked edge connected connection friend friends isfriend friendship knows"
)
STRENGTH = (
    *WEIGHT,
    *_names("edgeweight linkweight strength tiestrength value count frequency freq interactions closeness"),
    *_names("rating score trust sign sentiment polarity valence gewicht poids peso"),
    *TIE,
)
RELATION = _names("relation relationship relationtype relationshiptype reltype tietype predicate layer")
# Each of these, with a number after it, heads one of several people whom a survey's respondent named.
NOMINATION = _names(
    "friend bestfriend nomination nominee nom choice alter contact neighbor neighbour peer advisor adviser "
    "connection colleague target"
)
# Words for a person, as a pattern, since they stand within longer names such as `referring_customer_id`.
PERSON_WORDS = (
    "user|customer|cust|member|person|client|account|subscriber|contact|employee|participant|respondent"
    "|patient|student|player|buyer|profile|affiliate|distributor|partner|agent|lead|friend|node|kunde|cliente"
)

# Node tables and lists
NODE = _names(
    "node nodeid nodes seed seeds seedid seednode seednodes id vertex vertexid userid user username nodename "
    "name label account handle"
)
COST = _names("cost costs price fee fees")
BENEFIT = _names("benefit benefits profit")
GROUP = _names("group groups segment community cluster category class team region")

# Logs
_EVENTS = (
    "adopted adoption event created purchased purchase order shared joined posted signup invoice transaction "
    "create sale optin"
)
LOG_TIME = (
    *_names("time timestamp datetime date ts t when unixtime epoch"),
    *(event + ending for event in _EVENTS.split() for ending in ("at", "on", "time", "timestamp", "date")),
    *("date" + event for event in _EVENTS.split()),
    *_names("created step timestep day week month year period round"),
)
LOG_NODE = (
    *_with_endings("node user adopter customer person member account author actor", "id name"),
    *_names("buyer who vertex handle screenname uid email customeremail"),
    *_with_endings("client contact subscriber visitor reviewer kunde cliente usuario", "id name"),
    *_names("buyerid distinctid userpseudoid kundennummer kundennr"),
)
LOG_ITEM = (
    *_with_endings("item cascade product campaign action content topic story post", "id name"),
    *_with_endings("hashtag tag url sku tweet article video movie meme app group", "id name"),
    *_names("link what lineitemname lineitemsku producttitle itemtitle stockcode asin"),
    *_names("artikel artikelnummer produkt produit producto produto itemno productno"),
)

# The first cell of a row that sums a table up
TOTALS = _names("total totals grandtotal sum summe gesamt gesamtergebnis totale totaal итого 合计 合計")
