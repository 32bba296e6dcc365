"""Tables of people with who brought them in, and other columns that may be an end of the links."""

import pandas as pd
import pytest

import distivm
from tests.readers.reading import by_label, doubts, links, refusal, says

WIDE = "id,email,referral_code,{} / 1,a@x,AA,{} / 2,b@x,BB,{} / 3,c@x,CC,{}"


@pytest.mark.parametrize(
    ("content", "expected", "nodes"),
    [
        ("user_id,referrer_id / 2,1 / 3,1", "1>2 1>3", 3),
        ("customer,referred_by / bob,ann / cy,ann", "ann>bob ann>cy", 3),
        ("email,invited_by / b@x,a@x / c@x,a@x", "a@x>b@x a@x>c@x", 3),
        ("Member ID;Sponsor ID / 1; / 2;1 / 9;", "1>2", 3),
        ("id,parentId / 1,NULL / 2,1 / 3,-1", "1>2", 3),
        ("referrer,customer / ,ann / ann,bob", "ann>bob", 2),
        ("referrer_id,referee_id / ,7 / 1,2", "1>2", 3),
        ("Teilnehmer,geworben von / bob,ann / cy,bob", "ann>bob bob>cy", 3),
        ("user_id,referrer_id / 1, / 2,1.0 / 3,2.0", "1>2 2>3", 3),
        ("user_id,referrer_id,p / 1,, / 2,1,0.5", "1>2", 2),
        ("user_id,source,referred_by_user_id / 1,ads, / 2,mail,1", "1>2", 2),
        ("order_no,age,customer_id,referring_customer_id / 1,2,5,2 / 2,1,6,1", "1>6 2>5", 4),
        (WIDE.format("referrer_id", "", 1, 1), "1>2 1>3", 3),
        (WIDE.format("referred_by", "", "AA", "BB"), "AA>BB BB>CC", 3),
        (WIDE.format("Invited by", "n/a", "a@x", "a@x"), "a@x>b@x a@x>c@x", 3),
        ("id,referral_code,used_code / 1,AA, / 2,BB,AA", "AA>BB", 2),
        ("referred_user_id,user_id / 2,1 / 3,1", "1>2 1>3", 3),
        ("Contact ID,Referred_By__c / a, / b,a / c,a", "a>b a>c", 3),
        ("users.id,users.referrer_id / b,a / c,a", "a>b a>c", 3),
        ("driver_id,referring_driver_id / 2,1 / 3,2", "1>2 2>3", 3),
        ("user_id,refferer_id / 2,1 / 3,2", "1>2 2>3", 3),
        ("user_id,name,affiliate_id / 1,ann, / 2,bob,1", "1>2", 2),
        ("affiliate_id,sponsor_id / 2,1 / 3,2", "1>2 2>3", 3),
        ("Ambassador Email,Tier,Customer Email / a@x,gold,b@x", "a@x>b@x", 2),
        ("user_id,referrer_id / 1,(not set) / 2,[NULL] / 3,undefined / 4,1", "1>4", 4),
        ("user_id,referrer_id / a,00000000-0000-0000-0000-000000000000 / b,a", "a>b", 2),
        ("usuario,patrocinador / bo,al / cy,bo", "al>bo bo>cy", 3),
        ("user,friend_who_referred / bo,al / cy,bo", "al>bo bo>cy", 3),
        ("user_id,influencer_id / bo,al / cy,bo", "al>bo bo>cy", 3),
        ("user,friend,referrer_count / 1,2,1 / 2,1,2", "1>2 2>1", 2),
        ("user,friend / a,b / c,a", "a>b c>a", 3),
        ("user,liked_by / 2,1 / 3,1", "2>1 3>1", 3),
        ("source,target,referrer / a,b,https://x.org", "a>b", 2),
        ("ann,parent / parent,bob", "ann>parent parent>bob", 3),
        ("id,user_id,referrer_id / 1,2,1 / 2,3,2", "1>2 2>3", 3),
        ("customer_id,ref_id / 2,1 / 3,1", "1>2 1>3", 3),
        ("employee,manager / a, / b,a", "a>b", 2),
        ("user_id,affiliate / bo,al / cy,al", "al>bo al>cy", 3),
        ("id,age,users.referrer_id / 2,30,1 / 3,40,2", "1>2 2>3", 3),
        ("referrer_id,referred_id / 1,2 / 3,", "1>2", 2),
        ("source,target,invited_by / a,b,c", "a>b", 2),
        *(
            (f"user,referred_by / ann,{word} / bob,ann / cy,{word}", "ann>bob", 3)
            for word in ("organic", "direct", "Facebook", "Google Ads", "No referrer", "walk-in", "t.co/x")
        ),
        ("user_id,referrer_id / 1,-99 / 2,1", "1>2", 2),
        ("user_id,referrer_id / 1,organic / 2,1", "1>2", 2),
        ("user,referrer / bob,direct / direct,organic", "direct>bob", 2),
        ("user_id,referrer_id / 1,0 / 0,", "0>1", 2),
        ("referrer,referred / 0,1 / 1,2", "0>1 1>2", 3),
    ],
)
def test_influence_runs_from_the_referrer(load, content, expected, nodes):
    problem = load(content)
    assert (links(problem), problem.node_count, doubts(problem)) == (expected, nodes, ())


def test_the_direction_is_said_and_a_needless_reverse_changes_nothing(load):
    problem = load("user_id,referrer_id / 2,1", reverse=True)
    assert links(problem) == "1>2"
    assert says(problem.notices, "from 'referrer_id' to 'user_id'")


def test_the_summary_shows_a_link_as_it_was_read(load):
    summary = str(distivm.solve(load("user_id,referrer_id / bob,ann", probability=1), budget=1).explain())
    assert "ann influences bob" in " ".join(summary.split())


def test_a_frame_with_gaps(small_blocks, load):
    frame = pd.DataFrame({"user_id": [1, 2, 3], "referrer_id": [None, 1, None], "cost": [4, 5, 6]})
    problem = distivm.load(frame, nodes=frame)
    assert (links(problem), doubts(problem)) == ("1>2", ())
    assert by_label(problem, problem.cost) == {"1": 4, "2": 5, "3": 6}
    many = load("user_id,referrer_id / " + "".join(f"{user}, / " for user in range(1, 99)) + "99,1")
    assert (links(many), many.node_count) == ("1>99", 99)


def test_nobody_referred_anybody(load):
    assert says(doubts(load("user_id,referrer_id / 1, / 2,google.com")), "no links")


def test_a_late_word_is_judged_by_all_the_people(small_blocks, load):
    content = "user_id,referrer_id / 300,0 / " + "".join(f"{user}, / " for user in range(1, 250))
    assert "line 2: '0' in 'referrer_id'" in refusal(load, content)
    assert links(load(content + "0,")) == "0>300"


def test_a_node_table_gives_no_links(load):
    assert says(load("source,target / 1,2", "id,cost,referrer_id / 1,5, / 2,6,1").notices, "gives no links")


@pytest.mark.parametrize("names", ["guest,host", "user,in_reply_to_user_id"])
def test_a_second_column_that_may_hold_the_referrers(load, names):
    content = f"{names} / 2,1 / 3,1 / 4,2" + " / 2,4" * ("reply" in names)
    assert says([refusal(load, content)], "their referrers", "--reverse", "--directed")
    assert links(load(content, reverse=True)).startswith("1>2 1>3 2>4")
    assert "3>1" in links(load(content, undirected=False))


def test_gaps_under_unknown_names_are_refused_and_the_advice_works(load):
    content = "id,pid / 1, / 2,1 / 9,"
    assert "--source-column pid --target-column id" in refusal(load, content)
    problem = load(content, source_column="pid", target_column="id")
    assert (links(problem), problem.node_count) == ("1>2", 3)


@pytest.mark.parametrize(
    "log",
    [
        "item,node,time / x,ann,1",
        "user_id,movie_id,rating,timestamp / 1,2,5,17 / 2,1,4,18",
        "Name,Email,Created at,Lineitem name / #1,a@x,May,Mug / #2,b@x,May,Mug",
        "Customer,Product,Order Date / ann,mug,May / bo,cup,May",
    ],
)
def test_a_log_is_sent_to_learn(load, log):
    assert "distivm learn" in refusal(load, log)
    assert load(log, source_column=1, target_column=2).arc_count
