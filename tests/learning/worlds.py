"""Made-up graphs and logs, with and without influence. Nothing here uses the package.

A world is a function of a random generator and a `sway`, the chance that an adoption wins a contact.
It returns links and (item, node, time) rows. With a sway of 0, nobody influences anybody.
"""

import heapq
from collections import defaultdict

import numpy as np

PEOPLE = 600


def spread(links, rows, random, sway, delay, joined=None):
    """Add the adoptions that `rows` cause. Nobody adopts before they have `joined`."""
    contacts = defaultdict(list)
    for source, target in links:
        contacts[source].append(target)
    due, adopted = [(float(time), int(item), int(node)) for item, node, time in rows], {}
    heapq.heapify(due)
    while due:
        time, item, node = heapq.heappop(due)
        if (item, node) not in adopted:
            adopted[item, node] = time
            for other in contacts[node] if sway else ():
                if random.rand() < sway:
                    start = time if joined is None else max(time, joined[other])
                    heapq.heappush(due, (start + random.exponential(delay), item, other))
    return links, [(*pair, time) for pair, time in adopted.items()]


def referral_forest(random, people, wait=None):
    """Return links, times of joining and families. A referral takes about `wait`, or any time at all."""
    founders = people // 30
    joined, family, links = np.sort(random.uniform(0, 365, people)), np.arange(people), []
    for person in range(founders, people):
        referrer = random.randint(person)
        links.append((referrer, person))
        family[person] = family[referrer]
    if wait:
        joined[:founders] = random.uniform(0, 300, founders)
        for referrer, person in links:
            joined[person] = joined[referrer] + random.exponential(wait)
    return links, joined, family


def friendships(random, people, reach=15, each=3):
    """Return links both ways between people whose numbers are near, on a ring."""
    ends = np.repeat(np.arange(people), each)
    others = (ends + random.randint(1, reach, len(ends))) % people
    pairs = set(zip(ends.tolist(), others.tolist(), strict=True))
    return sorted(pairs | {pair[::-1] for pair in pairs})


def _shop(random, sway, people, choose, wait=None, lasting=7):
    links, joined, family = referral_forest(random, people, wait)
    rows = [
        (item, person, joined[person] + random.exponential(lasting))
        for person in range(people)
        for item in choose(family[person], joined[person])
    ]
    return spread(links, rows, random, sway, 1, joined)


def referrals(random, sway, people=PEOPLE):
    """Each customer buys four random items soon after signing up."""
    return _shop(random, sway, people, lambda *_: random.choice(40, 4, replace=False))


def families(random, sway, people=PEOPLE):
    """The same, where each family of referrals has its own ten items."""
    return _shop(random, sway, people, lambda family, _: 10 * family + random.choice(10, 4, replace=False))


def quick_families(random, sway, people=PEOPLE):
    """Families that grow within days, and whose members buy two of their ten items."""
    return _shop(
        random, sway, people, lambda family, _: 10 * family + random.choice(10, 2, replace=False), 3, 3
    )


def one_purchase(random, sway, people=PEOPLE):
    """Each customer buys one of the family's three items."""
    return _shop(random, sway, people, lambda family, _: [3 * family + random.randint(3)], 10, 3)


def offer_of_the_month(random, sway, people=PEOPLE):
    """Each customer buys what is on offer when they sign up."""
    return _shop(random, sway, people, lambda _, joined: [joined // 30], 5, 0.5)


def referred_campaign(random, sway, people=PEOPLE):
    """One campaign, which some families like more than others."""
    return _shop(random, sway, people, lambda family, _: [0] * int(random.rand() < 0.2 + 0.5 * (family % 2)))


def _friends(random, sway, people, items, moment, local=True, rate=0.2):
    """Where tastes are `local`, each item appeals to one stretch of the ring."""
    rows, links = [], friendships(random, people)
    for item in range(items):
        distance = np.abs((np.arange(people) - random.randint(people) + people / 2) % people - people / 2)
        chances = 2 * rate * np.exp(-distance / 40) if local else np.full(people, rate / 4)
        for person in np.flatnonzero(random.rand(people) < chances):
            if (time := moment(item, person)) is not None:
                rows.append((item, person, time))
    return spread(links, rows, random, sway / 2, 1)


def tastes(random, sway, people=PEOPLE):
    """Friends like the same items, and buy them at any time."""
    return _friends(random, sway, people, 60, lambda *_: random.uniform(0, 365))


def launches(random, sway, people=PEOPLE):
    """Friends like the same items, and each item sells for a week or two."""
    return _friends(random, sway, people, 60, lambda item, _: 20 * item + random.exponential(7))


def cohorts(random, sway, people=PEOPLE):
    """Friends like the same items, and joined at about the same time."""
    joined = np.arange(people) * 365 / people + random.normal(0, 3, people)
    return _friends(random, sway, people, 60, lambda _, person: joined[person] + random.exponential(10))


def cohorts_and_launches(random, sway, people=PEOPLE):
    """Friends are alike and active together, and items come and go."""
    peaks, launched = 50 * np.sin(np.arange(people) / 10), random.uniform(-60, 40, 200)

    def moment(item, person):
        time = launched[item] + random.exponential(20)
        return time if random.rand() < np.exp(-abs(time - peaks[person]) / 20) else None

    return _friends(random, sway, people, 200, moment, rate=0.3)


def early_adopters(random, sway, people=PEOPLE):
    """Friends are alike both in what they buy and in how long after its launch."""
    lateness = 10 + 9 * np.sin(np.arange(people) / 10)
    return _friends(
        random, sway, people, 60, lambda item, person: 40 * item + lateness[person] + random.exponential(4)
    )


def cohort_campaign(random, sway, people=PEOPLE):
    """One campaign, which people take up soon after joining. Friends joined together."""
    return _friends(
        random, sway, 4 * people, 1, lambda _, person: person / 10 + random.exponential(5), False, 0.6
    )


def keen_hubs(random, sway, people=PEOPLE):
    """Items differ in popularity. Those with many followers buy more, and earlier."""
    fame = random.pareto(1.5, people).clip(max=30) + 1
    sources = random.choice(people, 4 * people, p=fame / fame.sum()).tolist()
    links = sorted({(source, at // 4) for at, source in enumerate(sources) if source != at // 4})
    chances = np.outer(random.exponential(0.02, 60), fame)
    rows = [
        (item, person, 5 * item + random.exponential(20 / fame[person]))
        for item, person in np.argwhere(random.rand(*chances.shape) < chances)
    ]
    return spread(links, rows, random, sway / 3, 1)


def mutual_families(random, sway, people=PEOPLE):
    """Families whose links are listed both ways, so that nothing says who referred whom."""
    links, rows = families(random, sway, people)
    return links + [link[::-1] for link in links], rows


def cohorts_by_day(random, sway, people=PEOPLE):
    """Cohorts in a log that has dates, but no time of day."""
    links, rows = cohorts(random, sway, people)
    return links, [(item, person, 100 + time // 1) for item, person, time in rows]


WORLDS = (
    referrals,
    families,
    mutual_families,
    quick_families,
    one_purchase,
    offer_of_the_month,
    referred_campaign,
    tastes,
    launches,
    cohorts,
    cohorts_by_day,
    cohorts_and_launches,
    early_adopters,
    cohort_campaign,
    keen_hubs,
)
