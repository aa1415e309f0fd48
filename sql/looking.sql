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
select quote_ident({name});

-- name: first_zone
select min(zone) from {view};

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

-- name: sizes
select zone, households, persons from {view};
