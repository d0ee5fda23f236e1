"""One request for Python, the command line, study files and plans."""

import inspect
import json
from argparse import ArgumentParser
from dataclasses import fields, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.cli import advise as advise_command
from bayesharvest.policy.advice.request import Constants, Request
from bayesharvest.policy.advice.search import advice_for


def through_json(request):
    return Request.from_json(json.loads(json.dumps(request.to_json(), allow_nan=False)))


def test_advise_takes_every_option_of_a_request_with_the_same_default():
    _, *parameters = inspect.signature(bh.advise).parameters.values()
    defaults = {item.name: item.default for item in fields(Request) if item.name != "constants"}
    assert {parameter.name: parameter.default for parameter in parameters} == defaults


def from_flags(flags):
    parser = ArgumentParser()
    advise_command.configure(parser)
    return advise_command._request(parser.parse_args(["fit.nc", *flags.split()]))


def test_the_command_line_makes_the_request_that_python_does():
    sees_data = {"manager": {"sees": "data"}}
    assert from_flags("--below 300") == Request(below=300, **sees_data)
    assert from_flags("--below 300 --term 3").term == 3
    flags = "--target 800:1200 --risk 0.1 --rule quota --policy quota:last --no-rival --override"
    assert from_flags(f"{flags} --success 0.5 --survey 0.2:3 --workers 2") == Request(
        target=[800, 1200],
        risk=0.1,
        rules="quota",
        policies="quota:last",
        rival=False,
        override=True,
        success=0.5,
        survey=bh.Survey(0.2, 3),
        workers=2,
        **sees_data,
    )


shares = st.floats(0.01, 0.9)
requests = st.builds(
    Request,
    below=st.sampled_from([300, "300", "20%"]),
    risk=shares,
    years=st.integers(1, 100),
    target=st.none() | st.just([800, 1200]),
    success=st.none() | shares | st.just({"female": 0.4, "male": 0.6}),
    survey=st.none() | st.builds(bh.Survey, shares),
    rules=st.sampled_from([None, "quota", ["effort", "threshold"]]),
    policies=st.sampled_from([None, "proportion:0.8fmsy", ["quota:1:5:1", "quota:last"]]),
    weights=st.none() | st.just({"a": 0.3, "b": 0.7}),
    ruled_out=st.sampled_from([None, [], "a"]),
    manager=st.none() | st.just({"sees": "data", "unreported": 0.1}),
    environment=st.none() | st.just({"normal": {"prey": [145, 64]}}),
    start=st.sampled_from(["current", 900]),
    constants=st.builds(Constants, enough_of_peak=shares),
)


@given(requests)
def test_a_request_stays_whole_through_json(request_made):
    assert through_json(request_made) == request_made


def test_a_saved_request_gives_the_same_advice(stock):
    options = {"years": 8, "rules": "proportion", "replicates": 300, "seed": 4}
    advice = bh.advise(stock, "20%", policies=["quota:0.5msy", bh.Escapement(5000)], **options)
    saved = through_json(advice._result.request)
    assert saved.policies == ("quota:0.5msy", "escapement:5000")
    assert advice_for(stock, saved).to_json() == advice.to_json()


def test_the_constants_of_a_request_shape_its_advice(stock):
    request = Request(
        below=2000, years=8, rules="proportion", replicates=300, objective="sustained"
    )
    usual = advice_for(stock, request)
    modest = advice_for(stock, replace(request, constants=Constants(enough_of_peak=0.4)))
    assert modest.decision.quota < usual.decision.quota
    coarse = advice_for(stock, replace(request, constants=Constants(refinements=0)))
    assert len(coarse.outlook.policies) == 13 < len(usual.outlook.policies)


def test_a_request_that_tried_a_users_code_is_not_repeated_without_it():
    request = Request(below=300, policies=["quota:5", bh.CustomRule(lambda n: 5, "mine")])
    with pytest.raises(bh.InputError, match="mine"):
        through_json(request)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"risc": 0.1}, "Did you mean 'risk'"),
        ({"risk": 5}, "such as 0.05"),
        ({"term": 0}, "term"),
        ({"below": None}, "Give below"),
        ({"override": "false"}, "true or false"),
        ({"rules": 3}, "list of names"),
        ({"weights": 3}, "each model"),
        ({"manager": {"seas": "data"}}, "Did you mean 'sees'"),
        ({"constants": {"enough_of_peak": 85}}, "at most 1"),
    ],
)
def test_a_damaged_request_is_refused(damage, message):
    with pytest.raises(bh.InputError, match=message):
        Request.from_json(Request(below=300).to_json() | damage)
