-- Placing households in the user's buildings. All that these queries make is temporary.

-- name: bit
(case when {condition} then 1::bigint << {bit} else 0 end)

-- name: read
-- Whole columns, which reach Python many times faster than rows.
select
    array_agg(_row) as line,
    array_agg({id}::text) as id,
    array_agg({zone}::text) as zone,
    array_agg({capacity}::float8) as capacity,
    array_agg({beds}::float8) as beds,
    array_agg({meets}) as meets,
    array_agg({x}::float8) as x,
    array_agg({y}::float8) as y
from {rows} r;

-- name: lines
select array_agg(_row order by _row) from {table};

-- name: step_starts
-- The first household id of each step of repopulating that led to the version.
with recursive chain as (
    select base from popsyn.versions where id = {version}
    union all
    select v.base from popsyn.versions v join chain c on v.id = c.base
)
select coalesce(array_agg(v.last_household::bigint + {id_offset} + 1 order by v.last_household), array[]::bigint[])
from chain c
join popsyn.versions v on v.id = c.base;

-- name: households
-- `needs` has a bit for each rule that binds the household.
select zone, group_quarters, array_agg(household_id) as ids, array_agg(needs) as needs
from (select zone, group_quarters, household_id, {needs} as needs from {households}) h
group by zone, group_quarters;

-- name: create_homes
create table pg_temp.homes (household_id bigint, building_id text, reason text);

-- name: copy_homes
copy pg_temp.homes from stdin (format csv);

-- name: create_view
analyze pg_temp.homes;
create view pg_temp.placed_households as
select {columns}, b.building_id from {households} h left join pg_temp.homes b using (household_id);

-- name: unplaced
(
    select household_id, h.zone, h.group_quarters, b.reason
    from pg_temp.homes b
    join {households} h using (household_id)
    where b.reason is not null
) u
