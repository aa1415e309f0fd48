-- What the web app reads of runs. The names in braces are one version's views.

-- name: progress
-- A worker holds a lock of the version during each step, and takes a moment between two steps.
select run, version, extract(epoch from time_left)::float8 as seconds_left,
    exists (
        select from pg_locks
        where locktype = 'advisory' and objsubid = 2 and classid::bigint = {lock_base} + s.version_id
            and database = (select oid from pg_database where datname = current_database())
    ) or exists (
        select from popsyn.units u
        where u.version_id = s.version_id and u.finished_at > now() - interval '3 seconds'
    ) as has_worker
from popsyn.progress
join popsyn.status s using (run, version);

-- name: columns
select attname as name, quote_ident(attname) as quoted,
    atttypid = any ('{{int2,int4,int8,float4,float8,numeric}}'::regtype[]) as is_number
from pg_attribute
where attrelid = to_regclass({view}) and attnum > 0 and not attisdropped
order by attnum;

-- name: quoted
select format('%I.%I', {schema}::text, {name}::text);

-- name: first_zone
select min(zone) from {view};

-- name: filled_columns
-- Those in which one household has a value. Others may be for residents of group quarters alone.
select jsonb_object_keys(jsonb_strip_nulls(to_jsonb(h.*))) as name
from (select * from {view} where not group_quarters limit 1) h;

-- name: zone
select * from {view} where zone = {zone};

-- name: cells
select * from {view} where level = {level} and geography = {geography};

-- name: households
-- Filtering on the zone first lets PostgreSQL read only that zone's households.
with own as materialized (select * from {view} where zone = {zone})
select * from own order by household_id offset {start} limit {rows};

-- name: by_zone
select zone, ({value})::float8 as value from {view} group by zone;

-- name: values
-- The commonest values of a column, how many it has, and whether any record passes the test.
select value::text, count(*) over () as values, bool_or(passes) over () as is_met,
    min({number}) over () as least, max({number}) over () as most
from (
    select {column} as value, count(*) as records, bool_or({test}) as passes
    from {view}
    where {among} and {column} is not null
    group by 1
) v
order by records desc, v.value
limit {most};

-- name: sizes
select zone, households, persons from {view};
