"""Other weights that the sample's households might have had, for one replicate."""

import numpy as np
from psycopg import sql

from popsyn_db._common.fingerprint import fingerprint
from popsyn_db._facts.sample import Sample
from popsyn_db._load.inputs import Inputs
from popsyn_db._store.binary_arrays import binary_rows, elements
from popsyn_db._store.queries import scalar
from popsyn_db.core._arrays import Floats

# By the Census Bureau's formula, a variance is 4/80 of the replicates' summed squared differences.
_REPLICATES, _VARIANCE_A_SQUARE = 80, 4 / 80


def weight_factors(inputs: Inputs, sample: Sample) -> Floats | None:
    """For each record number, what its weight is multiplied by. None leaves the weights alone.

    A random mix of the PUMS's replicate weights varies as the Bureau's formula says. Without
    them, each household varies by itself as in a bootstrap, with a variance of 1. Either is then
    turned into a factor that is lognormal, and so above 0, with a mean of 1 and that variance.
    """
    spec = inputs.specs.sample_table[1]
    if not (inputs.settings.replicate and spec.is_sample):
        return None
    rng = np.random.default_rng(int(fingerprint(inputs.settings.seed, "weights"), 16))
    households, mix = sample.table("households"), rng.standard_normal(_REPLICATES)
    records = scalar(inputs.conn, "types.last_record", households=households)
    scores, variances = rng.standard_normal(records + 1), np.ones(records + 1)
    weight = (spec.weight or "").strip().lower()
    names = [f"{weight}{number}" for number in range(1, _REPLICATES + 1)]
    if {c.name for c in sample.columns["households"] if c.is_number} >= {*names}:
        gaps = [sql.SQL("({} / _weight - 1)").format(sql.Identifier(name)) for name in names]
        terms = zip(gaps, mix.tolist(), strict=True)
        rows = binary_rows(
            inputs.conn,
            "types.replicate_weights",
            households=households,
            mixed=sql.SQL(" + ").join(sql.SQL("{} * {}::float8").format(*term) for term in terms),
            squares=sql.SQL(" + ").join(gap + sql.SQL(" ^ 2") for gap in gaps),
        )
        data = b"".join(row.numbers for row in rows)
        record, mixed, squares = elements(data, np.float64).reshape(-1, 3).T
        scores[record.astype(np.int64)] = mixed / np.sqrt(squares).clip(1e-300)
        variances[record.astype(np.int64)] = _VARIANCE_A_SQUARE * squares
    spreads = np.log1p(variances)
    return np.exp(np.sqrt(spreads) * scores - spreads / 2)
