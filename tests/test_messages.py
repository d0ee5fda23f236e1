import copy
import json
import pickle

from hypothesis import given
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.messages import Graded, Gravity, Message, note, said_once, stop, warning

names = st.text("abc", min_size=1, max_size=2)
messages = st.builds(
    Message,
    names,
    st.sampled_from(["note", "warning", "stop"]),
    st.text(max_size=3),
    st.sampled_from(Gravity),
    st.lists(names, max_size=2, unique=True),
    st.none() | names,
)


@given(messages)
def test_a_message_stays_whole_through_json_pickle_and_copying(message):
    through_json = Message.from_json(json.loads(json.dumps(message.to_json())))
    for again in (through_json, pickle.loads(pickle.dumps(message)), copy.deepcopy(message)):
        assert again == message
        assert again.to_json() == message.to_json()


@given(st.lists(messages))
def test_each_message_gets_one_grade(given_messages):
    graded = Graded.of(given_messages)
    said = [(m.code, m.text, m.unit) for m in graded.blocks_use + graded.bear_in_mind + graded.read]
    assert len(said) == len(set(said))
    assert set(said) == {(m.code, m.text, m.unit) for m in given_messages}


def test_a_warning_that_two_fits_share_is_said_once_and_names_both():
    short = warning("short", "The series is short.")
    assert said_once([short.about("Ricker"), short.about("Fox")]) == [
        "Ricker, Fox: The series is short."
    ]


def test_the_grade_does_not_depend_on_the_words():
    graded = Graded.of(
        [
            stop("a", "All is well."),
            warning("b", "Grave.", Gravity.ASSUMED),
            warning("c", "NOT CONVERGED"),
            note("d", "FAILED MODEL"),
        ]
    )
    assert graded.grave == ["Grave."]
    assert graded.lines() == [
        "Note: FAILED MODEL",
        "Warning: NOT CONVERGED",
        "Warning: Grave.",
        "Stop: All is well.",
    ]


def test_how_a_table_was_read_is_a_note_of_the_fit():
    table = bh.read_harvest(bh.bundled("data", "marten_harvest.csv"), remainder="older")
    warnings = bh.CohortModel(table, survival=0.87).fit("point").warnings
    notes = [message for message in Graded.of(warnings).read if message.code == "table-read"]
    assert notes == list(table.notes) != []
