"""The columns of the views that show a version. Their joins are in `sql/views.sql`."""

from collections.abc import Sequence
from dataclasses import dataclass

from psycopg import sql

from popsyn_db._common.columns import sql_name


@dataclass(frozen=True)
class Field:
    name: str
    value: sql.Composable
    comment: str


def _own(name: str, value: str, comment: str) -> Field:
    return Field(name, sql.SQL(value), comment)


HOUSEHOLD_ID = _own("household_id", "h.household_id", "The household's id, from 1.")
ZONE = _own("zone", "z.zone", "The zone's id.")
SAMPLE_ID = _own("sample_id", 's._id collate "default"', "The id of the sample household.")
BORROWED = _own("borrowed", "s._area <> z.area", "Whether the sample household is of another area.")
RESIDENT = _own("group_quarters", "z.group_quarters", "Whether it is a resident of group quarters.")
PERSON = [
    _own(
        "person_id", "z.persons_before + h.persons_before + s._member", "The person's id, from 1."
    ),
    HOUSEHOLD_ID,
    ZONE,
    _own("member", "s._member", "The person's number in the household, from 1."),
]
WEIGHTS = [
    ZONE,
    SAMPLE_ID,
    _own(
        "weight",
        "t.weight * m.weight / a.weight",
        "How many of the zone's households it stands for, to 7 digits. Weights of 0 have no row.",
    ),
]
FIT = [
    _own("level", "f.level", "zone, or the name of a parent level."),
    _own("geography", "f.geography", "The id of the zone or parent."),
    _own("control", "f.control", "The control's name."),
    _own("category", "f.category", "The cell's label; total for a control of one total."),
    _own("given", "nullif(f.given, 'NaN')", "The marginal as given; null where there is none."),
    _own("target", "nullif(f.target, 'NaN')", "The marginal, smoothed or scaled to its total."),
    _own("weighted", "f.weighted", "What the fitted weights add up to."),
    _own("result", "f.result", "What the synthetic households add up to."),
    _own("margin", "nullif(f.margin, 'NaN')", "The 90% margin of error of given; null for none."),
]
PARTS = [
    _own("zone", "f.zone", "The zone's id."),
    *(field for field in FIT if field.name not in ("given", "target", "margin")),
]
VALIDATION = [
    _own("level", "coalesce(v.levels[g.level], 'zone')", "zone, or the name of a parent level."),
    _own("geography", "g.geography", "The id of the zone or parent."),
    _own("control", "g.control", "The validation table's name."),
    _own("category", "g.category", "The cell's label."),
    _own("given", "g.given", "The number as given."),
    _own("result", "coalesce(r.result, 0)", "What the population adds up to."),
]
MEASURES = [
    _own("level", "m.level", "zone, or the name of a parent level."),
    _own("geography", "m.geography", "The id of the zone or parent."),
    _own("control", "m.control", "The name of the control or validation table."),
    _own("is_controlled", "m.is_controlled", "False for a validation table."),
    _own("cells", "m.cells", "Its cells that have a number."),
    _own("error", "m.error", "Total absolute error: the sum of |result - given|."),
    _own("srmse", "m.srmse", "Root mean square of result - given, over the mean of given."),
    _own("delta", "m.delta", "Mean of |result - given| / given, where given is above 0."),
    _own("chi2", "m.chi2", "Sum of (result - given)^2 / given, where given is above 0."),
    _own("p", "popsyn.chi2_p(m.chi2, m.degrees)", "Upper tail probability of chi2."),
]
REUSE = [
    SAMPLE_ID,
    _own("area", 's._area collate "default"', "Its area's id."),
    _own("sample_weight", "s._weight", "Its weight in the sample."),
    _own(
        "copies",
        "coalesce(c.copies, 0)::float8",
        "Its copies in all zones; without a draw, its weight.",
    ),
    _own(
        "expected",
        "s._weight * sum(coalesce(c.copies, 0)) over area / sum(s._weight) over area",
        "The copies that its share of its area's sample weight would give it.",
    ),
]
_WHY_MISSED = "coalesce(f.why_missed, g.why_missed, z.why_parents_missed, q.why_parents_missed)"
ZONE_FIT = [
    _own("area", "z.area", "The id of the zone's area."),
    _own("households", "z.households", "Its synthetic households."),
    _own("group_quarters", "coalesce(q.households, 0)", "Its residents of group quarters."),
    _own("persons", "f.persons + coalesce(g.persons, 0)", "Its synthetic persons, residents too."),
    _own(
        "error",
        "f.error + coalesce(g.error, 0)",
        "Sum of absolute differences from its own marginals, as given.",
    ),
    _own(
        "converged",
        f"{_WHY_MISSED} is null",
        "Whether the weights meet its targets and its parents', to 0.01 of a record.",
    ),
    _own("iterations", "f.iterations", "Iterations of the fit."),
    _own("delta", "nullif(f.delta, 'NaN')", "Mean absolute relative difference of the weights."),
    _own("chi2", "nullif(f.chi2, 'NaN')", "Chi-square of the drawn households."),
    _own("p", "nullif(f.p, 'NaN')", "Upper tail probability of chi2; near 1 is a close fit."),
    _own("rhat", "nullif(f.rhat, 'NaN')", "How far the chains of mcmc disagree; 1 is not at all."),
    _own(
        "why_missed",
        _WHY_MISSED,
        "If it has not converged, why: conflict, sample, bounds, iterations or method.",
    ),
]


def parent_columns(levels: list[str]) -> list[str]:
    """The names that the parent levels have in the view `zones`."""
    return [field.name for field in parent_fields(levels, [ZONE, *ZONE_FIT])]


def parent_fields(levels: list[str], others: Sequence[Field]) -> list[Field]:
    taken, fields = {field.name for field in others}, []
    for number, level in enumerate(levels, 1):
        name = sql_name(level, taken)
        taken.add(name)
        value = sql.SQL("z.parents[{}]").format(number)
        fields.append(Field(name, value, f"The id of the zone's {level}."))
    return fields
