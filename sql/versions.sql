-- Pinning and deleting versions, and reusing their units.

-- name: of_run
select v.id, v.number, v.state, v.is_pinned, v.views, v.number = r.published as is_published,
    (select min(s.run || '@' || s.version) from popsyn.versions o
     join popsyn.status s on s.version_id = o.id where o.base = v.id) as built_on_by
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
where r.name = {name}
order by v.number desc;

-- name: pin
update popsyn.versions set is_pinned = {pinned} where id = {version};

-- name: begin_deleting
set local lock_timeout = '10s';

-- name: kind
select case relkind when 'r' then 'table' else 'view' end
from pg_class
where oid = to_regclass({relation}) and obj_description(oid, 'pg_class') like '% Made by popsyn.';

-- name: drop
-- Never with cascade: a view of the user's must stop this, not go with it.
drop {kind} if exists {relations};

-- name: own_views
select relname as name from pg_class
where relnamespace = 'popsyn'::regnamespace and relkind = 'v' and starts_with(relname, {prefix});

-- name: delete
delete from popsyn.versions where id = {version};

-- name: delete_run
delete from popsyn.runs where name = {name};

-- name: delete_unused_samples
delete from popsyn.samples s
where not exists (select from popsyn.versions where sample = s.id)
returning id;

-- name: delete_unused_sources
delete from popsyn.sources
where id not in (
    select (input ->> 'source')::integer from popsyn.versions, jsonb_array_elements(inputs) as input
)
returning id;

-- name: twin
-- A unit of a finished version that had the very same problem.
select u.version_id, u.unit
from popsyn.units u
join popsyn.versions v on v.id = u.version_id
where u.fingerprint = {fingerprint} and u.state = 'done' and v.state = 'finished'
order by u.version_id desc
limit 1;

-- name: copy_rows
-- The zones of the two units pair up by id. Only their numbers and first households can differ.
insert into {table} ({columns}, zone_index)
select {values}, ours.zone_index
from {zones} ours
join {their_zones} theirs on theirs.zone = ours.zone and theirs.unit = {their_unit}
join {their_table} t on t.zone_index = theirs.zone_index
where ours.unit = {unit};

-- name: columns
select name from popsyn._columns({table}::regclass) where name not in ('version_id', 'zone_index');
