-- What the web app reads of runs. The names in braces are one version's views.

-- name: progress
select run, version, percent, extract(epoch from time_left)::float8 as seconds_left
from popsyn.progress;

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
