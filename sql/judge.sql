-- Judging a version's result. {fit}, {zones}, {validation} and {copies} are its views.

-- name: controls
-- Each control's error, in a row for each reason why the weights missed in its zones, with the cell
-- that is missed most. Most cells are met and add only to the size, so they stay in one group.
-- The view fit joins the cells last. Left to choose, the planner often copies each zone's arrays
-- for every cell instead. Sent together, these statements are one transaction, even behind a pooler.
set local join_collapse_limit = 1;
with groups as materialized (
    select control, level, sum(abs(given)) as size,
        case when result <> given or target <> given then array[geography, category] end as place,
        min(array[given, coalesce(target, result), weighted, result])
            filter (where result <> given or target <> given) as numbers
    from {fit}
    where given is not null
    group by 1, 2, 4
), cells as not materialized (
    select control, level, size, place[1] as geography, place[2] as category, numbers[1] as given,
        numbers[2] as target, numbers[3] as weighted, numbers[4] as result,
        coalesce(abs(numbers[4] - numbers[1]), 0) as miss
    from groups
), sums as (
    select control, level, {reason} as reason,
        sum(size) as size,
        sum(miss) as error,
        max(miss) as largest,
        coalesce(sum(miss) filter (where miss < 1 and abs(given - round(given)) > 1e-6), 0) as of_fractions,
        coalesce(sum(abs(target - given)), 0) as by_scaling,
        coalesce(sum(least(abs(result - target), abs(weighted - target))), 0) as by_fit,
        sum(greatest(abs(result - target) - abs(weighted - target), 0)) as by_draw,
        sum(greatest(abs(result - target) - abs(weighted - target) - 1, 0)) as beyond_rounding
    from cells f
    left join {zones} z on f.level = 'zone' and z.zone = f.geography
    group by 1, 2, 3
), worst as (
    select distinct on (control, level) control, level, geography, category, given, result
    from cells
    join (select control, level, max(largest) as miss from sums group by 1, 2) m using (control, level, miss)
    order by control, level, geography collate "C", category collate "C"
)
select * from sums join worst using (control, level) order by 1, 2, 3;
set local join_collapse_limit to default;

-- name: kinds
-- Of the controls here, and in the versions that this one repopulates.
with recursive steps as (
    select id, base from popsyn.versions where id = {version}
    union all
    select v.id, v.base from popsyn.versions v join steps s on v.id = s.base
)
select control, bool_or(is_sum) as is_sum, bool_or(leaves_room) as leaves_room,
    coalesce(max(judged_share), 1) as judged_share, bool_or(has_margins) as has_margins,
    bool_or(is_smoothed) as is_smoothed
from popsyn.cells c
join steps s on s.id = c.version_id
group by control;

-- name: margins
-- For each control with margins of error, its cells against them. The whole numbers on either side
-- of a given one are inside any margin. `room` adds up the margins, but no absurd one in full. The
-- worst cell is the one furthest outside.
with cells as materialized (
    select control, level, geography, category, given, result, margin,
        case when {is_drawn} and result between floor(given) and ceil(given) then 0
            else greatest(abs(result - given) - greatest(margin, {least}) * (1 + 1e-9), 0) end as beyond
    from {fit}
    where given is not null and control = any ({controls}::text[])
), sums as (
    select control, level, count(*) filter (where margin > 0) as cells,
        count(*) filter (where margin > 0 and beyond = 0) as inside,
        sum(least(margin, abs(given) + 20)) filter (where margin > 0) as room,
        sum(beyond * (margin > 0)::integer) as excess,
        coalesce(sum(beyond) filter (where margin is null or margin = 0), 0) as of_exact
    from cells
    group by 1, 2
    having bool_or(margin > 0)
)
select distinct on (control, level) *
from sums
join cells using (control, level)
order by control, level, beyond desc, geography collate "C", category collate "C";

-- name: reasons
select why_missed as reason, count(*) as zones
from {zones}
where why_missed is not null
group by 1
order by 2 desc, 1;

-- name: worst_zone
select zone, error from {zones} order by error desc, zone collate "C" limit 1;

-- name: validation
select sum(abs(given)) as size, sum(abs(result - given)) as error from {validation} where control = {control};

-- name: copies_view
-- The five sample records that stand for most beyond their weight. A worker may not read the
-- sample itself. `expected` is as in the view reuse, and a draw is expected to give at least 1.
with used as (
    select record, sum(copies) as copies
    from (select unnest(records) as record, unnest(copies) as copies from {unit_copies}) u
    group by record
), records as materialized (
    select s._record, s._area, s._resident, s._weight, coalesce(u.copies, 0) as copies
    from {sample} s
    left join used u on u.record = s._record
), areas as materialized (
    select _area, _resident, sum(copies) as copies, sum(_weight) as weight from records group by 1, 2
), factors as not materialized (
    select _record, r.copies, expected, r.copies / greatest(expected, {least_expected}) as factor
    from records r
    join areas a using (_area, _resident), lateral (select r._weight * a.copies / a.weight as expected) e
    where r.copies > 0
), worst as materialized (
    select * from factors where factor >= least({far}, (select min(factor) from (
        select factor from factors order by factor desc limit 5
    ) five))
)
select (select _id from {sample} s where s._record = worst._record) as sample_id, copies, expected, factor,
    count(*) filter (where factor >= {far}) over () as records_far,
    coalesce(sum(copies) filter (where factor >= {far}) over (), 0) / (select sum(copies) from areas) as share_far
from worst
order by factor desc, sample_id
limit 5

-- name: most_copied
select * from {copies};

-- name: conclude
select popsyn._conclude({version}, {verdict}, {findings}, {rejection});
