"""Operating models for testing advice. Nothing here comes from bayesharvest.

Each population has a past, which the analyst sees as a table, and many futures that share it.
Its parameters are uniform over ranges that suit harvested animals, and not the package's priors.
"""

import numpy as np

FIRST_YEAR = 1991
#: A population with no carrying capacity gets its threshold as if it stood at this share of one.
PRESENT_SHARE = 0.6


class Population:
    """Arrays have the future as their first axis, and there is one future until ``branch``."""

    def __init__(self, rng):
        self.rng, self.rows = rng, []

    def branch(self, futures):
        """Make this many futures, which share the past so far."""
        self.state = np.repeat(self.state, futures, axis=0)
        self.rows = [
            {name: np.repeat(values, futures, axis=0) for name, values in row.items()}
            for row in self.rows
        ]

    def column(self, name):
        """What was recorded, as (future, year, ...)."""
        return np.stack([row[name] for row in self.rows], axis=1)

    @property
    def years(self):
        return FIRST_YEAR + np.arange(len(self.rows))

    def noise(self, sd):
        return np.exp(self.rng.normal(0, sd, len(self.state)))


class Schaefer(Population):
    """Thirty years of catch and one index. The fishery grows, overshoots or not, and eases."""

    def __init__(
        self, rng, start=1.0, power=1.0, future_growth=1.0, relative_harvest_rate=1.0, stable=False
    ):
        super().__init__(rng)
        self.r, self.capacity = rng.uniform(0.2, 0.7), np.exp(rng.uniform(7.5, 12))
        self.process, self.error = rng.uniform(0.05, 0.12), rng.uniform(0.15, 0.25)
        self.level, self.power = np.exp(rng.uniform(0, 6)), power
        self.state = np.array([start * self.capacity])
        first = 0.1 if start == 1 else 2 * (1 - start)
        path = [first, rng.uniform(0.9, 1.6), rng.uniform(0.5, 1.0), rng.uniform(0.5, 1.0)]
        if stable:
            # It has always been fished as it is now, and stands at the equilibrium of that rate.
            path = [path[-1]] * 4
            self.state = np.array([(1 - path[-1] / 2) * self.capacity])
        for share in np.interp(np.arange(30), [0, 14, 22, 29], path) * relative_harvest_rate:
            self.season(share * self.r / 2 * self.state * self.noise(0.1))
        self.r *= future_growth
        self.msy = self.r * self.capacity / 4

    def season(self, quota=None, effort=None):
        """Take the quota, or what the effort catches. Gives the harvest, and what is left."""
        before = self.state
        index = self.level * (before / self.capacity) ** self.power * self.noise(self.error)
        catch = np.minimum(quota if effort is None else effort * index, before)
        self.rows.append({"catch": catch, "index": index})
        grown = before + self.r * before * (1 - before / self.capacity) - catch
        self.state = np.where(catch < before, np.maximum(grown, 0), 0) * self.noise(self.process)
        return catch, before - catch


class Ricker(Population):
    """Twenty counts with a CV of 0.2, under a harvest rate that wanders around its own mean."""

    error = 0.2

    def __init__(self, rng, growth=(0.3, 0.9), regulated=True):
        super().__init__(rng)
        self.r, self.capacity = rng.uniform(*growth), np.exp(rng.uniform(7, 9.5))
        self.process, self.regulated = rng.uniform(0.08, 0.15), regulated
        left = np.linspace(0.001, 1, 1000) * self.capacity
        surplus = left * np.expm1(self.r * (1 - left / self.capacity))
        self.msy = surplus.max()
        usual = self.msy / (self.msy + left[surplus.argmax()]) * rng.uniform(0.4, 1.1)
        if not regulated:
            # It grows just fast enough to bear that rate. The habitat stops it, but only far off.
            self.r, self.msy = -np.log1p(-usual), np.nan
        self.state = np.array([rng.uniform(0.6, 1.0) * self.capacity])
        phase, swing = rng.uniform(0, 2 * np.pi), rng.uniform(0.1, 0.5)
        for year in range(20):
            rate = usual * (1 + swing * np.sin(phase + year / 3)) * self.noise(0.1)
            self.season(rate * self.state)
        if not regulated:
            self.capacity = self.state[0] / PRESENT_SHARE

    def season(self, quota):
        before = self.state
        harvest = np.minimum(np.rint(quota), before)
        spread = np.sqrt(np.log(1 + self.error**2))
        self.rows.append({"harvest": harvest, "abundance": before * self.noise(spread)})
        left = before - harvest
        crowding = left / self.capacity if self.regulated else 0.0
        grown = left * np.exp(self.r * (1 - crowding)) * self.noise(self.process)
        self.state = np.minimum(grown, 10 * self.capacity)
        return harvest, left


class Ages(Population):
    """Whole animals of ages 0 to 5+, for twenty years. Half of each harvest is aged."""

    def __init__(self, rng, lost=0.0, believed_off_by=0.0, regulated=True):
        super().__init__(rng)
        self.survival, self.lost = rng.uniform(0.72, 0.88), lost
        #: The natural survival that the analyst finds in the literature.
        self.believed = min(self.survival + believed_off_by + rng.normal(0, 0.03), 0.95)
        self.fecundity = rng.uniform(1.4, 2.2) - self.survival
        self.capacity, self.process = np.exp(rng.uniform(7.3, 9)), rng.uniform(0.1, 0.25)
        self.crowding = np.log(self.fecundity / (1 - self.survival)) / self.capacity
        self.exposure = np.array([rng.uniform(1.0, 1.6), 1, 1, 1, 1, 1])
        left = np.linspace(0.001, 1, 1000) * self.capacity
        surplus = left * (self.survival + self.fecundity * np.exp(-self.crowding * left) - 1)
        self.msy = surplus.max() * (1 - lost)
        usual = surplus.max() / (surplus.max() + left[surplus.argmax()]) * rng.uniform(0.5, 1.1)
        if not regulated:
            self.fecundity, self.crowding = 1 / (1 - usual) - self.survival, 0.0
            self.msy = np.nan
        self.state = np.full((1, 6), int(self.capacity / 10))
        for _ in range(40):
            self.season(usual * (1 - lost) * self.state.sum(axis=1) * self.noise(0.15))
        self.rows = self.rows[20:]
        if not regulated:
            self.capacity = self.state.sum() / PRESENT_SHARE

    def season(self, quota):
        before, rng = self.state, self.rng
        wanted = np.minimum(np.rint(quota / (1 - self.lost)), before.sum(axis=1)).astype(int)
        exposed = before * self.exposure + 1e-9
        kill = rng.multinomial(wanted, exposed / exposed.sum(axis=1, keepdims=True))
        kill = np.minimum(kill, before)
        retrieved = rng.binomial(kill, 1 - self.lost)
        self.rows.append({"total": retrieved.sum(axis=1), "aged": rng.binomial(retrieved, 0.5)})
        left = (before - kill).sum(axis=1)
        lived = rng.binomial(before - kill, self.survival)
        young = left * self.fecundity * np.exp(-self.crowding * left) * self.noise(self.process)
        young = np.minimum(young, 10 * self.capacity)
        self.state = np.column_stack([rng.poisson(young), lived[:, :4], lived[:, 4:].sum(axis=1)])
        return retrieved.sum(axis=1), left


class Trapped(Population):
    """Ages 0 to 5+ for twenty years, with a record of effort. Half of each harvest is aged.

    The young are up to twice as vulnerable as adults, and survive up to 40% worse. In half of the
    populations recruitment has a cycle of 4 to 10 years. The past harvest rate has no trend, so
    the population is stable under it. Catchability rises by ``creep`` a year throughout.
    """

    def __init__(self, rng, creep=0.0):
        super().__init__(rng)
        adult = rng.uniform(0.72, 0.88)
        self.believed = min(adult + rng.normal(0, 0.03), 0.95)
        self.survival = adult * np.array([rng.uniform(0.6, 1.0), 1, 1, 1, 1, 1])
        self.exposure = np.array([rng.uniform(1.0, 2.0), 1, 1, 1, 1, 1])
        self.fecundity, self.process = rng.uniform(1.6, 2.4) - adult, rng.uniform(0.1, 0.25)
        self.crowding, self.creep = np.exp(-rng.uniform(7, 8.7)), creep
        self.period, self.phase = rng.uniform(4, 10), rng.uniform(0, 2 * np.pi)
        self.swing = rng.choice([0.0, 0.3])
        pressures = np.linspace(0, 0.8, 81)
        herds, yields = self.steady(pressures)
        self.capacity, self.msy = herds[0].sum(), yields.max()
        usual = pressures[yields.argmax()] * rng.uniform(0.5, 1.1)
        self.state = np.rint(self.steady(np.array([usual]))[0]).astype(int)
        self.year = 0
        for _ in range(40):
            rates = -np.expm1(-usual * self.exposure * self.noise(0.15))
            self.season((self.state * rates).sum(axis=1))
        self.rows = self.rows[20:]

    def steady(self, pressures):
        """The herd and its yield after many median years under each adult harvest pressure."""
        rates = -np.expm1(-pressures[:, None] * self.exposure)
        herds = np.full(rates.shape, 0.1 / self.crowding)
        for _ in range(300):
            left = herds * (1 - rates)
            lived, escaped = left * self.survival, left.sum(axis=1)
            young = escaped * self.fecundity * np.exp(-self.crowding * escaped)
            herds = np.column_stack([young, lived[:, :4], lived[:, 4:].sum(axis=1)])
        return herds, (herds * rates).sum(axis=1)

    def season(self, quota):
        before, rng = self.state, self.rng
        wanted = np.minimum(np.rint(quota), before.sum(axis=1)).astype(int)
        exposed = before * self.exposure + 1e-9
        kill = rng.multinomial(wanted, exposed / exposed.sum(axis=1, keepdims=True))
        kill = np.minimum(kill, before)
        total, left = kill.sum(axis=1), (before - kill).sum(axis=1)
        pressure = -np.log1p(-np.minimum(total / exposed.sum(axis=1), 0.99))
        effort = 1000 * pressure * self.noise(0.15) / np.exp(self.creep * self.year)
        self.rows.append({"total": total, "aged": rng.binomial(kill, 0.5), "effort": effort})
        lived = rng.binomial(before - kill, self.survival)
        cycle = self.swing * np.sin(self.phase + 2 * np.pi * self.year / self.period)
        young = left * self.fecundity * np.exp(cycle - self.crowding * left)
        young = rng.poisson(young * self.noise(self.process))
        self.state = np.column_stack([young, lived[:, :4], lived[:, 4:].sum(axis=1)])
        self.year += 1
        return total, left


class Deer(Population):
    """Whole deer of ages 0 to 5+ and two sexes, under an antlered and an antlerless season.

    The state is (future, age, sex), with bucks first. A third of each bag is aged. After each hunt
    300 deer are classified, and every other year the herd is estimated with a CV of 0.2.
    """

    error = 0.2

    def __init__(self, rng):
        super().__init__(rng)
        self.survival, self.process = rng.uniform(0.8, 0.9), rng.uniform(0.08, 0.2)
        self.believed = min(self.survival + rng.normal(0, 0.04), 0.95)
        self.capacity, self.fecundity = np.exp(rng.uniform(8.5, 10)), rng.uniform(0.9, 1.4)
        self.bearing = np.array([rng.uniform(0.0, 0.4), 1, 1, 1, 1, 1])
        self.exposure = np.ones((6, 2))
        self.exposure[0], self.exposure[1, 0] = rng.uniform(0.4, 1.0), rng.uniform(0.7, 1.2)
        self.antlered = np.zeros((6, 2), dtype=bool)
        self.antlered[1:, 0] = True
        #: How easily fawns, does and bucks are seen when the herd is classified.
        self.seen = np.exp(rng.normal(0, [0.1, 0, 0.1]))
        breeding_seasons = self.bearing[0] + self.survival / (1 - self.survival)
        self.crowding = np.log(self.fecundity / 2 * self.survival * breeding_seasons)
        self.msy = max(self.steady_yield(rate) for rate in np.linspace(0.01, 0.3, 30))
        self.state = np.full((1, 6, 2), int(self.capacity / 20))
        usual = np.array([rng.uniform(0.25, 0.5), rng.uniform(0.04, 0.14)])
        phase = rng.uniform(0, 7)
        for year in range(40):
            rates = usual * [1, 1 + 0.4 * np.sin(phase + year / 3)] * rng.lognormal(0, [0.1, 0.15])
            exposed = (self.state * self.exposure)[0]
            bags = [exposed[self.antlered].sum(), exposed[~self.antlered].sum()]
            self.season({"antlered": rates[:1] * bags[0], "antlerless": rates[1:] * bags[1]})
        self.rows = self.rows[20:]

    def young(self, left):
        """The fawns that the deer left by one season have at the next, in a median year."""
        crowded = np.exp(-self.crowding * left.sum(axis=(-2, -1)) / self.capacity)
        return left[..., 1] @ self.bearing * self.survival * self.fecundity * crowded

    def steady_yield(self, rate):
        """At this antlerless rate, with half of the bucks taken each year."""
        herd = np.full((6, 2), self.capacity / 20)
        rates = np.where(self.antlered, 0.5, rate) * self.exposure
        for _ in range(150):
            left = herd * (1 - rates)
            lived = left * self.survival
            herd = np.vstack([[self.young(left) / 2] * 2, lived[:4], lived[4:].sum(axis=0)])
        return (herd * rates).sum()

    def season(self, quota):
        """``quota`` has each bag's, by future."""
        before, rng = self.state, self.rng
        kill = np.zeros_like(before)
        for bag, cells in (("antlered", self.antlered), ("antlerless", ~self.antlered)):
            exposed = before[:, cells] * self.exposure[cells] + 1e-9
            shares = exposed / exposed.sum(axis=1, keepdims=True)
            wanted = rng.multinomial(np.rint(quota[bag]).astype(int), shares)
            kill[:, cells] = np.minimum(wanted, before[:, cells])
        left = before - kill
        herd = left.sum(axis=(1, 2))
        parts = np.column_stack([left[:, 0].sum(axis=1), *left[:, 1:].sum(axis=1).T[::-1]])
        parts = parts * self.seen + 1e-9
        spread = np.sqrt(np.log(1 + self.error**2))
        estimate = np.maximum(herd, 1) * self.noise(spread) * np.exp(-(spread**2) / 2)
        is_survey_year = len(self.rows) % 2 == 1
        self.rows.append(
            {
                "aged": rng.binomial(kill, 1 / 3),
                "antlered": kill[:, self.antlered].sum(axis=1),
                "antlerless": kill[:, ~self.antlered].sum(axis=1),
                "classified": rng.multinomial(300, parts / parts.sum(axis=1, keepdims=True)),
                "estimate": np.rint(estimate) if is_survey_year else np.full_like(estimate, np.nan),
                "truth": before,
            }
        )
        lived = rng.binomial(left, self.survival)
        has_bucks = left[..., 0].any(axis=1)
        young = np.where(has_bucks, self.young(left) * self.noise(self.process), 0.0)
        fawns = rng.poisson(young[:, None] / 2, (len(young), 2))
        older = [lived[:, :4], lived[:, 4:].sum(axis=1, keepdims=True)]
        self.state = np.concatenate([fawns[:, None], *older], axis=1)
        return kill.sum(axis=(1, 2)), herd


class Furbearer(Population):
    """Whole animals of ages 0 to 5+, whose total follows a Ricker curve. Half the kill is aged."""

    def __init__(self, rng):
        super().__init__(rng)
        self.survival, r = rng.uniform(0.72, 0.88), rng.uniform(0.5, 1.0)
        self.believed = min(self.survival + rng.normal(0, 0.04), 0.95)
        self.capacity, process = np.exp(rng.uniform(7.3, 9)), rng.uniform(0.08, 0.15)
        left = np.linspace(0.001, 1, 1000) * self.capacity
        surplus = left * np.expm1(r * (1 - left / self.capacity))
        self.msy = surplus.max()
        usual = self.msy / (self.msy + left[surplus.argmax()]) * rng.uniform(0.7, 1.1)
        exposure, phase = np.array([rng.uniform(1.0, 1.6), 1, 1, 1, 1, 1]), rng.uniform(0, 7)
        herd = np.full(6, int(self.capacity / 10))
        for year in range(40):
            rate = usual * (1 + 0.25 * np.sin(phase + year / 3)) * rng.lognormal(0, 0.15)
            kill = rng.binomial(herd, 1 - (1 - rate) ** (exposure / exposure[:2].mean()))
            row = {"total": kill.sum(), "aged": rng.binomial(kill, 0.5), "truth": herd}
            self.rows.append({name: np.array([value]) for name, value in row.items()})
            escaped, lived = (herd - kill).sum(), rng.binomial(herd - kill, self.survival)
            grown = escaped * np.exp(r * (1 - escaped / self.capacity) + rng.normal(0, process))
            herd = np.array([max(round(grown) - lived.sum(), 0), *lived[:4], lived[4:].sum()])
        self.rows = self.rows[20:]
