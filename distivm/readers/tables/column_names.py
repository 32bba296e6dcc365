"""The one table of column names: what people call each role in links, node tables, logs and lists.

Names are spelt as `columns.key` leaves them, and stand in order of preference. A string is a pattern.
"""

import re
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
    *[
        ("parent", "child"),
        ("caller", "callee"),
        ("mentor", "mentee"),
        ("ego", "alter"),
        ("quelle", "ziel"),
        ("von", "nach"),
    ],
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
SIGNS_OF_A_LOG = (  # what, who and when
    r"(line)?(item|product|sku|action|topic|hashtag|story|movie|cascade|artikel)(id|name|title|sku)?",
    r"(node|user|customer|person|member|adopter|buyer|voter|kunde)(id|name|email)?|email(address)?",
    r".*(time|date|timestamp|datum|dat)|date.*|when|day",
)
NAMES_PEOPLE = f"{PERSON_WORDS}|author|handle|screen|name|mail|address|phone|number|id$"
# A second column with one of these words names the first's equal, so it shows no direction.
MUTUAL = "friend|contact|neighbou?r|partner|peer|connection|colleague|alter|other|with"
ROW_ID = ("id", "edgeid", "index", "unnamed0")
ROW_NUMBER = (*ROW_ID, "row", "edge")

# Tables of people and their referrers
_PERSON = PERSON_WORDS  # a short name, for the patterns below
_REFERRER = (
    "referr?er|inviter|invitor|recruiter|introducer|recommender|sponsor|upline|enroller|advocate|parent"
    "|mentor|werber|parrain|referidor|patrocinador|padrino|пригласил|пригласивший|реферер"
    f"|(?:{_PERSON})?who(?:referred|invited)[a-z]*"
    "|(?:was)?(?:ref|referr?ed|referral|invited?|recruited|introduced|recommended|sponsored|enrolled"
    "|brought(?:in)?|nominated|influenced|infected|signedup|added)(?:by|from)"
    f"|(?:referr?ing|inviting|recruiting|sponsoring|referral|ref)(?:{_PERSON})"
    "|(?:geworben|empfohlen|eingeladen)(?:von|durch)|(?:referido|invitado|indicado|recomendado)por"
    "|(?:parrain|invit|recommand)[eé]par|(?:aangebracht|uitgenodigd)door|(?:invitato|segnalato|presentato)da"
    "|(?:referral|invite|ref)?codeused|(?:used|entered|redeemed|signup)(?:referral|invite|ref)?code"
)
REFERRED = "referred|referee|referral|invitee|invited|recruit|child|mentee|new"
IDENTIFIER = "uuid|uid|id|key|no|number|emailaddress|email|mail|username|name|handle|login|phone|code"
REFERRER = re.compile(f"(?:{_REFERRER})s?(?:{_PERSON})?(?:referral|invite)?(?P<by>{IDENTIFIER})?")
# Longer names that hold such a word, as `users.referrer_id` and `Referred_By__c` do, unless they describe it.
LONGER_REFERRER = re.compile(
    r"\D*(ref+er+([eao]r|ing)|inviter|infector|(ref+er+ed|invited|recruited|recommended)by|who(told|sent))\D*"
    f"|(affiliate|ambassador|promoter|(referral)?source(?:{_PERSON}))(?:{IDENTIFIER})|推荐人|邀请人|紹介者"
)
DESCRIPTION = re.compile(
    r"\b(is|has|at|on|date|time|count|total|bonus|reward|fee|rate|score|url|domain|host|site|page|path|type"
    r"|status|channel|medium|country)s?\b"
)
# These may name who brought a person in, or the other way round, so the cells must confirm it.
VAGUE_REFERRER = re.compile(
    "(?:ref|referral(?:source)?|referente|indicador|affiliate|ambassador|manager|supervisor|advisor|boss|via"
    "|reportsto|existing|ancestor|retweeted|(?:in)?repl(?:y|ied)to|[a-z]{3,}(?:by|from))"
    f"(?:{_PERSON})?(?:{IDENTIFIER})?"
)
REACTION = re.compile(
    "(is|was)?(follow|like|retweet|repost|share|cite|view|read|mention|trust|cop|quot|admir)[a-z]*by.*"
)
PERSON = re.compile(f"(?P<who>(?:{REFERRED})?(?:{_PERSON})?)(?:full|invite|ref)?(?P<by>{IDENTIFIER})?")

# Node tables and lists
NODE = _names(
    "node nodeid nodes seed seeds seedid seednode seednodes id vertex vertexid userid user username nodename "
    "name label account handle"
)
COST = _names("cost costs price fee fees")
BENEFIT = _names("benefit benefits profit")
GROUP = _names("group groups segment community cluster category class team region")
# Words within the name of an unused column, which may then hold what the table lacks.
SOUNDS_LIKE = {
    "cost": "cost|price|fee|charge|pay|spend",
    "benefit": "benefit|value|revenue|worth|profit|ltv|clv|margin|sales",
}
LABEL = (*NODE, *PERSON_WORDS.split("|"), "influencer", "email")

# Columns that say what became of a row
MAY_BE_STATUS = (
    r".*(status|statut|estado|stato|state|stage|type|kind|event|eventname|action|activity|behaviou?r|outcome"
    r"|result|decision|disposition|verdict)(code|name)?"
)
STATUS = "(order|payment|financial|referral|invite|invitation|request|transaction|link|friendship)?status"
KIND = ("type", "kind", "label", "edgetype", "linktype", "interaction", "action")
# Numbers under these names are no strengths of links, so 0 is as good as any.
NO_STRENGTH = (
    r".*(id|key|index|cost|benefit|time|timestamp|date|day|year|step|round|wave|period|duration|distance|hop"
    rf"|length|depth|level|colou?r|verified|{'|'.join(GROUP)})s?|ts?"
)

# Logs. A role's names stand in ranks, and a column of a higher rank wins. A rank holds families of names for
# one thing, such as `product_id` and `sku`. Columns of two families in the same rank compete.
Ranks = tuple[tuple[tuple[str, ...], ...], ...]


def _things(*families: str) -> tuple[tuple[str, ...], ...]:
    """Return a rank in which `product` also stands for `product_id`, `product_name` and the like."""
    return tuple(_with_endings(family, "id name title no nr nummer") for family in families)


def _events(*families: str) -> tuple[tuple[str, ...], ...]:
    """Return a rank in which `order` stands for `order_date`, `order_time` and the like."""
    return tuple(
        (
            *(
                word + ending
                for word in family.split()
                for ending in ("at", "on", "time", "timestamp", "date")
            ),
            *("date" + word for word in family.split()),
        )
        for family in families
    )


LOG_EVENT_TIMES: Ranks = (
    _events("adopted adoption"),
    _events("purchased purchase", "order ordered", "sale", "event", "shared", "posted"),
    _events("invoice", "transaction trans"),
    _events("created create"),
    _events("joined", "signup", "optin"),
)
LOG_PERIODS = _names("step timestep day week month year period round wave season")
LOG_TIME: Ranks = (
    (_names("time timestamp datetime date ts t when unixtime epoch toa timeofadoption"),),
    *LOG_EVENT_TIMES,
    (("created", *LOG_PERIODS),),
)
LOG_NODE: Ranks = (
    _things("node adopter"),
    _things("user", "customer", "person", "member"),
    _things("account", "author", "actor", "buyer", "reviewer"),
    (_names("who vertex handle screenname uid email customeremail"),),
    _things("client cliente kunde kunden", "contact", "subscriber", "usuario"),
    ((*_with_endings("visitor", "id name"), "distinctid", "userpseudoid"),),
)
_LOOSE_ITEMS = _things("content", "action", "url link", "app", "group", "what")
LOG_ITEM: Ranks = (
    (_names("item cascade cascadeid"),),
    (
        *_things(
            "product item sku lineitem lineitemsku stockcode asin artikel produkt produit producto produto"
        ),
        *_things("campaign", "topic", "story", "post", "hashtag tag", "tweet", "article", "video", "meme"),
        *_things("movie film", "song track", "artist", "album", "book isbn", "game", "course", "venue"),
    ),
    _LOOSE_ITEMS,
)
# These often only describe what was adopted, so any other column of ids competes with them.
LOG_DESCRIPTIONS = frozenset(
    name for family in (*_things("tag hashtag topic"), *_LOOSE_ITEMS) for name in family
)
# Endings of names whose columns hold neither an item nor a part of the time: amounts, and details of the
# person or of the order.
LOG_AMOUNTS = _names(
    "id no num number qty quantity count unit units items amount total price cost value revenue spend rating "
    "stars score rank weight size age level group type status menge anzahl preis cantidad quantite quantité "
    "quantità quantidade"
)
LOG_DETAILS = (
    *(name for name in LOG_AMOUNTS if name not in ("id", "no", "num", "number", "group", "type", "items")),
    *_with_endings(
        "order transaction invoice session event row record payment receipt visit", "id no number"
    ),
    *_with_endings("store shop device browser platform channel source referrer currency country", "id code"),
    *_names("city region state zip postcode address phone email firstname lastname fullname gender sex"),
    *_names("note notes comment ip language method duration length discount tax timezone tz"),
)
# The words that name each part of a time.
TIME_PARTS = {
    "year": _names("year yr yy yyyy jahr année annee año ano anno jaar rok år vuosi yıl год 年"),
    "month": _names(
        "month mm mo mon mth mnth monthname monthofyear monat mois mes mês mese maand månad måned miesiąc "
        "kuukausi месяц 月"
    ),
    "week": _names("week wk weekofyear woche kw semaine semana"),
    "quarter": _names("quarter qtr"),
    "day": _names("day dd dom doy dayofmonth dayofyear jour día dia giorno dag dzień päivä gün день 日"),
    "date": _names("date dt datum fecha dato tarih дата 日付 日期"),
    "clock": _names(
        "time tm clock tod timeofday zeit uhrzeit heure hora ora orario tijd tid klo czas godzina saat время "
        "時刻 时间"
    ),
    "hour": _names("hour hr hh hourofday stunde uur timme час 時"),
    "minute": _names("minute min mi minuto minuut minut minuta минута 分"),
    "second": _names("second sec ss sekunde seconde segundo секунда 秒"),
    "half": _names("ampm meridiem"),
    "zone": _names("timezone tz utcoffset"),
}

# The first cell of a row that sums a table up
TOTALS = _names("total totals grandtotal sum summe gesamt gesamtergebnis totale totaal итого 合计 合計")
