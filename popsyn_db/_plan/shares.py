"""Setting up the coarse fit that shares out the parents which span several units."""

import numpy as np

from popsyn_db._facts.draft import Draft
from popsyn_db.core._arrays import Ints
from popsyn_db.core._convergence import why_shares_miss
from popsyn_db.core._numerics.parent_shares import Share, share_parents
from popsyn_db.core._problem import Control, Problem
from popsyn_db.core._result import Reason


def find_shares(draft: Draft, unit_of_zone: Ints) -> tuple[list[Share], list[Reason | None]]:
    """Share out the parents' targets. Also returns, for each zone, why its parents' are missed."""
    targets, types, method = draft.targets, draft.part.types, draft.region.method
    zones, settings = targets.zones, draft.region.settings
    bounds = {area: own.of_types for area, own in draft.bounds.items()}
    first, last = targets.marginals[0].control.first, targets.marginals[-1].control.span.stop
    profiles = types.profiles.cells[:, first:last]
    controls = [
        Control(
            name=m.control.name,
            of="persons" if m.control.is_of_members else "households",
            cells=slice(m.control.span.start - first, m.control.span.stop - first),
            targets=cells,
            geography=None if m.level is zones.levels[0] else m.level.of_zone,
            importance=m.control.spec.importance,
            is_sum=m.control.amount is not None,
            variances=m.variances,
        )
        for m, cells in targets
    ]
    priors = draft.area_types.own + draft.area_types.borrowed
    priors.sort_indices()
    problems, units = [], []
    by_area = np.argsort(zones.areas.of_zone, kind="stable")
    zones_of_area = np.split(by_area, np.cumsum(np.bincount(zones.areas.of_zone))[:-1])
    for index, (area, own) in enumerate(zip(draft.part.areas, zones_of_area, strict=True)):
        prior = priors[[index]]
        units.append(unit_of_zone[own])
        listed = np.arange(priors.shape[1]) if method.share_parents else prior.indices
        problems.append(
            Problem(
                type_profiles=types.type_profiles[listed],
                profiles=profiles,
                is_person=types.profiles.is_person,
                prior=prior.toarray()[0] if method.share_parents else prior.data,
                totals=targets.totals[own],
                controls=tuple(control.of_zones(own) for control in controls),
                bounds=bounds.get(area),
                is_drawn=settings.draw,
            )
        )
    if method.share_parents:
        shares = list(method.share_parents(problems, units, np.random.default_rng(settings.seed)))
    else:
        shares = list(share_parents(problems, units))
    reasons = why_shares_miss(problems, units, shares)
    return shares, [reasons[one] for one in np.argsort(by_area)]
