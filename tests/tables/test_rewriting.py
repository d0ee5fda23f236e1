"""A clean table, rewritten as agencies write them, gives the clean result or a question.

The numbers are simulated. Where the vocabulary has every word, a question will not do.
"""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesharvest as bh
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.inspection import clean_columns

YEARS = 8
SPLITS = [
    ("Antlered harvest", "Antlerless"),
    ("Bull harvest", "Cows", "Calves"),
    ("Landings", "Discards"),
    ("Archery kill", "Rifle kill"),
    ("Commercial", "Recreational"),
    ("Felte okser", "Felte kyr"),
]
UNITS = {"(thousands)": 1e3, "x100": 100, "('000)": 1e3, "(Tausend)": 1e3, "in millions": 1e6}
STRAYS = ["Snow depth (cm)", "Licence fee", "Success (%)", "Survey responses", "Quota", "Tag no."]
CLASSES = [
    ("Calves", "Yearlings", "Cows", "Bulls"),
    ("Lambs", "Yearlings", "Ewes", "Rams"),
    ("Kälber", "Jährlinge", "Kühe", "Hirsche"),
    ("Age 0", "Age 1", "Females 2+", "Males 2+"),
]
strange_words = st.text("aeioubdfgklmnprstvz", min_size=4, max_size=9).filter(
    lambda word: heading(word).unknown() == [word]
)
many = settings(max_examples=120)


class Rewriter:
    """Makes each choice from known words, or else from strange ones, and remembers which."""

    def __init__(self, data):
        self.draw = data.draw
        self.rng = np.random.default_rng(self.draw(st.integers(0, 2**32)))
        self.known = True
        self.columns = {"Year": np.arange(2001, 2001 + YEARS)}

    def maybe(self):
        return self.draw(st.booleans())

    def word(self, known, form="{}"):
        if self.draw(st.integers(0, 5)) < 5:
            return known
        self.known = False
        return form.format(self.draw(strange_words.filter(lambda word: word not in self.columns)))

    def pick(self, choices):
        return self.draw(st.sampled_from(list(choices)))

    def add(self, header, values):
        if self.maybe():
            unit = self.pick(UNITS)
            header, values = f"{header} {self.word(unit, '({})')}", values / UNITS[unit]
        self.columns[header] = values

    def add_kill(self, kill):
        headers = self.pick([("Harvest",), *SPLITS])
        parts = self.rng.multinomial(kill, self.rng.dirichlet([20] * len(headers))).T
        for header, values in zip(headers, parts, strict=True):
            self.add(self.word(header), values)
        if headers[1:] and self.maybe():
            self.columns[self.word("Total harvest")] = kill

    def check(self, reader, clean):
        for header in self.draw(st.sets(st.sampled_from(STRAYS), max_size=2)):
            self.columns[self.word(header)] = self.rng.integers(1, 90, YEARS)
        frame = pd.DataFrame(self.columns)[self.draw(st.permutations(list(self.columns)))]
        try:
            found = clean_columns(reader(frame))
        except bh.InputError:
            if self.known:
                raise
            return
        assert found.keys() == clean.keys(), frame
        for name, values in clean.items():
            assert_allclose(found[name], values, rtol=1e-9, err_msg=str(frame))


@many
@given(st.data())
def test_catch(data):
    table = Rewriter(data)
    catch, effort = table.rng.integers(200, 900, (2, YEARS))
    table.add_kill(catch)
    table.add(table.word("Hunter days"), effort)
    table.check(bh.read_catch, {"year": table.columns["Year"], "catch": catch, "effort": effort})


@many
@given(st.data())
def test_counts(data):
    table = Rewriter(data)
    harvest, before = table.rng.integers(200, 900, YEARS), table.rng.integers(4000, 9000, YEARS)
    table.add_kill(harvest)
    if table.maybe():
        timing = table.pick(["post-hunt", "after the season", "etter jakt"])
        # Outside brackets, an unknown word is taken for the name of a place or a method.
        header = table.pick([f"Population ({table.word(timing)})", f"{timing} estimate"])
        table.add(header, before - harvest)
    else:
        table.add(table.pick(["Population", "Pre-hunt population", "Bestand"]), before)
    clean = {"year": table.columns["Year"], "abundance": before, "harvest": harvest}
    table.check(bh.read_counts, clean)


@many
@given(st.data())
def test_ages(data):
    table = Rewriter(data)
    counts = table.rng.integers(20, 200, (4, YEARS))
    for header, values in zip(table.pick(CLASSES), counts, strict=True):
        table.columns[table.word(header, table.pick(["{}", f"{header} ({{}})"]))] = values
    if table.maybe():
        table.columns[table.word("Total")] = counts.sum(axis=0)
    clean = {"age_0": counts[0], "age_1": counts[1], "age_2+": counts[2] + counts[3]}
    clean |= {"year": table.columns["Year"], "total": counts.sum(axis=0)}
    table.check(bh.read_harvest, clean)
