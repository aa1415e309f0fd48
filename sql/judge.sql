-- Judging a version's result. {fit}, {zones}, {validation} and {copies} are its views.

-- name: controls
-- Each control's error, in a row for each reason why the weights missed in its zones.
select control, level, {reason} as reason,
    sum(abs(given)) as size,
    sum(miss) as error,
    max(miss) as largest,
    coalesce(sum(miss) filter (where miss < 1 and abs(given - round(given)) > 1e-6), 0) as of_fractions,
    sum(abs(target - given)) as by_scaling,
    sum(least(abs(result - target), abs(weighted - target))) as by_fit,
    sum(greatest(abs(result - target) - abs(weighted - target), 0)) as by_draw,
    sum(greatest(abs(result - target) - abs(weighted - target) - 1, 0)) as beyond_rounding
from (
    select control, level, geography, given, coalesce(target, result) as target, weighted, result,
        abs(result - given) as miss
    from {fit}
    where given is not null
    offset 0
) f
left join {zones} z on f.level = 'zone' and z.zone = f.geography
group by 1, 2, 3
order by 1, 2, 3;

-- name: kinds
-- Of the controls here, and in the versions that this one repopulates.
with recursive steps as (
    select id, base from popsyn.versions where id = {version}
    union all
    select v.id, v.base from popsyn.versions v join steps s on v.id = s.base
)
select control, bool_or(is_sum) as is_sum, bool_or(leaves_room) as leaves_room,
    coalesce(max(judged_share), 1) as judged_share
from popsyn.cells c
join steps s on s.id = c.version_id
group by control;

-- name: reasons
select why_missed as reason, count(*) as zones
from {zones}
where why_missed is not null
group by 1
order by 2 desc, 1;

-- name: worst_cell
select level, geography, category, given, result
from {fit}
where control = {control} and given is not null
order by abs(result - given) desc, geography collate "C", category collate "C"
limit 1;

-- name: worst_zone
select zone, error from {zones} order by error desc, zone collate "C" limit 1;

-- name: validation
select sum(abs(given)) as size, sum(abs(result - given)) as error from {validation} where control = {control};

-- name: copies_view
-- The five sample records that stand for most beyond their weight, which is all that a worker may
-- see of the sample. `expected` is as in the view reuse, and a draw is expected to give at least 1.
with used as (
    {used}
), shares as (
    select s._id as sample_id, coalesce(u.copies, 0)::float8 as copies,
        s._weight * sum(coalesce(u.copies, 0)) over area / sum(s._weight) over area as expected
    from {sample} s
    left join used u on u.record = s._record
    window area as (partition by s._area, s._resident)
), factors as (
    select *, copies / greatest(expected, {least_expected}) as factor from shares where copies > 0
)
select *,
    count(*) filter (where factor >= {far}) over () as records_far,
    coalesce(sum(copies) filter (where factor >= {far}) over (), 0) / sum(copies) over () as share_far
from factors
order by factor desc, sample_id
limit 5

-- name: copies_drawn
select record, count(*) as copies from {synthetic_households} group by record

-- name: copies_weighted
select m.record, sum(t.weight * m.weight / a.weight) as copies
from (
    select z.area_index, coalesce(t.position, t.place) as position, sum(t.weight::float8) as weight
    from {zones} z
    join {weights} w using (zone_index)
    cross join lateral unnest(w.weights, w.positions) with ordinality as t (weight, position, place)
    group by 1, 2
) t
join {area_types} a using (area_index, position)
cross join lateral unnest(a.records, a.weights) as m (record, weight)
group by m.record

-- name: most_copied
select * from {copies};

-- name: conclude
select popsyn._conclude({version}, {verdict}, {findings}, {rejection});
