-- The views of a version that repopulates another: the base's rows, then its own.
-- {base} and {own} have the same columns. {zones} lists the zones that this version fills.

-- name: rows
select * from ({base}) b where not ({replaces} and exists (select from {zones} z where z.zone = b.zone))
union all
select * from ({own}) o

-- name: cells
-- A parent's cells no longer hold once one of its zones has been replaced.
select * from ({base}) b
where not ({replaces} and exists (
    select from {zones} z
    where b.geography = case b.level when 'zone' then z.zone else z.parents[array_position({levels}::text[], b.level)] end
))
union all
select * from ({own}) o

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
