-- The views of a version that repopulates another: the base's rows, then its own.
-- {base} and {own} have the same columns. {zones} lists the zones that this version fills.

-- name: rows
select * from ({base}) b where not ({replaces} and exists (select from {zones} z where z.zone = b.zone))
union all
select * from ({own}) o

-- name: parent
(select z.{column} from {zones} z where z.zone = r.zone)

-- name: kept_cells
-- A parent's cells no longer hold once one of its zones has been replaced.
select * from ({base}) b
where not ({replaces} and exists (
    select from {zones} z
    where b.geography = case b.level when 'zone' then z.zone else z.parents[array_position({levels}::text[], b.level)] end
))

-- name: cells
{kept}
union all
select * from ({own}) o

-- name: fit
-- A parent that is replaced in part has no target. Its result takes in the zones that stay, and it
-- has no row if the base did not count the cell.
{kept}
union all
select o.level, o.geography, o.control, o.category, o.given, o.target,
    o.weighted + coalesce(s.weighted, 0), o.result + coalesce(s.result, 0), o.margin
from ({own}) o
left join (
    select level, geography, control, category, sum(weighted) as weighted, sum(result) as result
    from {parts} p
    where {replaces} and not exists (select from {zones} z where z.zone = p.zone)
    group by 1, 2, 3, 4
) s on (s.level, s.geography, s.control, s.category) = (o.level, o.geography, o.control, o.category)
    and o.given is null
where not {replaces} or o.level = 'zone' or o.given is not null or s.control is not null

-- name: reuse
select *, sample_weight * sum(copies) over area / sum(sample_weight) over area as expected
from (
    select sample_id, area, sample_weight, coalesce(copies, 0)::float8 as copies
    from (
        select distinct on (sample_id) sample_id, area, sample_weight
        from (select *, 1 as layer from ({own}) o union all select *, 2 from ({base}) b) r
        order by sample_id, layer
    ) s
    left join (select sample_id, sum({amount}) as copies from {placed} group by sample_id) c using (sample_id)
) r
window area as (partition by area)

-- name: boundaries
select * from ({base}) b where not exists (select from ({own}) o where o.zone = b.zone)
union all
select * from ({own}) o
