-- What the report reads. The names in braces are one version's views; a reader may run all this.

-- name: cells
-- In the project's order. A version that repopulates another shows that one's cells too.
with recursive steps as (
    select id, base from popsyn.versions where id = {version}
    union all
    select v.id, v.base from popsyn.versions v join steps s on v.id = s.base
)
select c.control, c.category, c.of, c.is_sum
from popsyn.cells c
join steps s on s.id = c.version_id
order by s.id desc, c.cell;

-- name: fit
-- A version of an earlier release has no margins.
copy (select * from {view}) to stdout (format csv, header);

-- name: validation
copy (select level, geography, control, category, given, result from {view})
to stdout (format csv, header);

-- name: zones
-- The parent levels have columns of their own names.
select * from {view} order by zone collate "C";

-- name: reuse
select sample_id, area, sample_weight, copies, expected
from {view}
order by copies desc, sample_id collate "C";

-- name: borrowed
select count(*) from {view} where borrowed;

-- name: has_boundaries
select exists (select from {view});

-- name: boundaries
-- The steps of a repopulated run can have shapes in several coordinate systems: keep the commonest.
select zone, wkb, crs
from {view}
where crs is not distinct from (select crs from {view} group by crs order by count(*) desc, crs limit 1)
order by zone collate "C";

-- name: step
select r.name || '@' || v.number
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
where v.id = {version};
