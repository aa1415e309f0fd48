-- The views of a run's schema. Each is a FROM clause here; its columns, with their comments,
-- are listed in popsyn_db/_publish/views.py. Tables in braces are those of one version.

-- name: households
from {synthetic_households} h
join {zones} z on z.zone_index = h.zone_index
join {sample_households} s on s._record = h.record

-- name: persons
from {synthetic_households} h
join {zones} z on z.zone_index = h.zone_index
join {sample_persons} s on s._record = h.record

-- name: drawn_persons
-- Stands for persons if the method draws members. Each has the same number as in the sample.
from {synthetic_households} h
join {zones} z on z.zone_index = h.zone_index
join {drawn_persons} d on d.household_id = h.household_id
join {sample_persons} s on (s._record, s._member) = (d.record, d.member)

-- name: no_persons
(select 0 as _record, 0 as _member where false)

-- name: weights
-- A zone stores one weight a type, which its households share by their sample weights.
from {zones} z
join {weights} w on w.zone_index = z.zone_index
cross join lateral unnest(w.weights, w.positions) with ordinality as t (weight, position, place)
join {area_types} a on a.area_index = z.area_index and a.position = coalesce(t.position, t.place)
cross join lateral unnest(a.records, a.weights) as m (record, weight)
join {sample_households} s on s._record = m.record
where t.weight > 0

-- name: fit
-- A parent's result is the sum of its zones'.
from (
    select 'zone' as level, z.zone as geography, c.control, c.category,
        m.given[c.cell], m.target[c.cell], f.weighted[c.cell], f.result[c.cell], m.margin[c.cell]
    from {zones} z
    join {zone_fits} f on f.zone_index = z.zone_index
    join {marginals} m on m.level = 0 and m.geography = z.zone
    join popsyn.cells c on c.version_id = {version} and c.level = 0
        -- Written as an equality, this would seem to leave few rows, and be joined first.
        and case when c.of = 'group_quarters' then z.group_quarters else not z.group_quarters end
    union all
    select ({levels}::text[])[c.level], m.geography, c.control, c.category,
        min(m.given[c.cell]), min(m.target[c.cell]),
        sum(f.weighted[c.cell] order by z.zone_index), sum(f.result[c.cell] order by z.zone_index),
        min(m.margin[c.cell])
    from {zones} z
    join {zone_fits} f on f.zone_index = z.zone_index
    join popsyn.cells c on c.version_id = {version} and c.level > 0
    join {marginals} m on m.level = c.level and m.geography = z.parents[c.level]
    group by c.level, m.geography, c.control, c.category
) f

-- name: parts
from (
    select z.zone, ({levels}::text[])[c.level] as level, z.parents[c.level] as geography,
        c.control, c.category, f.weighted[c.cell], f.result[c.cell]
    from {zones} z
    join {zone_fits} f on f.zone_index = z.zone_index
    join popsyn.cells c on c.version_id = {version} and c.level > 0
) f

-- name: zones
from {zones} z
join {zone_fits} f on f.zone_index = z.zone_index
left join {zones} q on q.zone = z.zone and q.group_quarters
left join {zone_fits} g on g.zone_index = q.zone_index
where not z.group_quarters

-- name: placed_households
-- These three say how much of each sample record is in each zone. Member 0 is the household.
select z.zone, z.parents, s._record as record, 0 as member, 1 as amount {households_joins}

-- name: placed_persons
select z.zone, z.parents, s._record as record, s._member as member, 1 as amount {persons_joins}

-- name: placed_weights
select z.zone, z.parents, s._record as record, generate_series(0, s._persons) as member,
    t.weight * m.weight / a.weight as amount
{weights_joins}

-- name: validation
from {validation_given} g
cross join (select {levels}::text[] as levels) v
left join (
    select a.cell, case when a.level = 0 then p.zone else p.parents[a.level] end as geography,
        sum(p.amount * a.amount) as result
    from {validation_adds} a
    join ({placed}) p on (p.record, p.member) = (a.record, a.member)
    where exists (select from {validation_given})
    group by 1, 2
) r on (r.cell, r.geography) = (g.cell, g.geography)

-- name: measures
from (
    select is_controlled, level, geography, control,
        count(*) as cells,
        sum(abs(result - given)) as error,
        sqrt(avg((result - given) ^ 2)) / nullif(avg(given), 0) as srmse,
        avg(abs(result - given) / given) filter (where given > 0) as delta,
        sum((result - given) ^ 2 / given) filter (where given > 0) as chi2,
        count(*) filter (where given > 0) - 1 as degrees
    from (
        select true as is_controlled, level, geography, control, given, result from {fit}
        union all
        select false, level, geography, control, given, result from {validation}
    ) c
    where given is not null
    group by is_controlled, level, geography, control
) m

-- name: reuse
from {sample_households} s
left join (select record, sum(amount) as copies from ({placed_households}) p where member = 0 group by record) c
    on c.record = s._record
window area as (partition by s._area, s._resident)
