"""What is proven, in sentences. Each says what it rests on."""

from collections.abc import Iterator

from distivm.display import amount, confidence, percent
from distivm.report.answers import Answers
from distivm.report.plan_answers import PlanAnswers
from distivm.result import Evaluation
from distivm.result.caveats import premise


def _proven(answers: Answers, delta: float) -> str:
    return f"Proven with {confidence(delta)} confidence, {premise(answers.answer.graph)}:"


def plan_proof(answers: PlanAnswers) -> Iterator[str]:
    result, units = answers.answer, answers.units
    if not result.optimum_upper:  # a share of nothing would mislead
        return
    limits = [name for name in ("include", "exclude") if result.parameters.get(name)]
    limits += [name for name in answers.rules if name not in ("fair", "robust")]
    within = f" within {answers.options(limits)}" if limits else ""
    worth = f"the expected {answers.measure} is at least {units.bound(result.benefit.lower)}"
    upper = units.bound(result.optimum_upper, up=True)
    if least := result.least_share:
        claim = (
            f"the least share is at least {percent(least.lower)}, and no plan{within} can have over "
            f"{percent(least.upper, up=True)}; {worth}"
        )
    elif result.cost_lower:
        goal = units.labelled_benefit(amount(result.parameters["goal"]))
        least_cost = units.cost_bound(result.cost_lower)
        claim = f"{worth}, and no plan{within} that costs less than {least_cost} can expect {goal}"
    elif result.cost_lower is not None:
        claim = f"{worth}. Nothing is proven of the least that the goal can cost" if result.cost else worth
    elif result.seeds:
        ratio = percent(result.certified_ratio)
        claim = f"{worth}, which is at least {ratio} of the best possible{within} (at most {upper})"
    else:
        claim = f"the best possible{within} is at most {upper}"
    yield f"{_proven(answers, result.parameters['delta'])} {claim}."
    if "lower" in (claims := result.claims):
        yield (
            f"The algorithm itself claims at least {amount(claims['lower'])}, and an optimum of at most "
            f"{amount(claims['optimum_upper'])}. Its claims are not proven."
        )


def list_proof(answers: Answers[Evaluation]) -> Iterator[str]:
    if not (certificate := answers.answer.certificate):
        return
    budget = f"a budget of {answers.units.cost(certificate.budget)}"
    claim = f"no choice within {budget} can expect any {answers.measure}"
    if certificate.optimum_upper:
        claim = (
            f"they reach at least {percent(certificate.ratio_lower)}, and at most "
            f"{percent(certificate.ratio_upper, up=True)}, of the best possible for {budget}"
        )
    yield f"{_proven(answers, certificate.delta)} {claim}."
