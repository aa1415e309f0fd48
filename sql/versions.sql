-- Pinning and deleting versions, and reusing their units.

-- name: of_run
-- Newest first, each with the versions that repopulate it.
select v.id, v.number, v.state, v.is_pinned, v.number = r.published as is_published,
    coalesce(s.steps, array[]::integer[]) as steps, coalesce(s.names, array[]::text[]) as step_names
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
left join (
    select o.base, array_agg(o.id order by o.id) as steps,
        array_agg(q.name || '@' || o.number order by o.id) as names
    from popsyn.versions o
    join popsyn.runs q on q.id = o.run_id
    group by o.base
) s on s.base = v.id
where r.name = {name}
order by v.number desc;

-- name: pin
update popsyn.versions set is_pinned = {pinned} where id = {version};

-- name: wait_briefly
set local lock_timeout = '10s';

-- name: relations
-- What goes with the versions. Looking a relation up in the catalog takes no lock on it.
with going as (
    select * from popsyn.versions where id = any ({versions}::integer[])
), staying as (
    select * from popsyn.versions where id <> all ({versions}::integer[])
), together as (
    -- The views of several replicates go with any one of those.
    select c.oid, c.relname
    from pg_class c
    join pg_rewrite r on r.ev_class = c.oid
    join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = r.oid
    join pg_class needed on needed.oid = d.refobjid
    where c.relnamespace = 'popsyn'::regnamespace and c.relname ~ '^version_[0-9]+_all_'
        and split_part(needed.relname, '_', 2) in (select id::text from going)
    group by 1, 2
), names (schema, name) as (
    select {run}, view || '_v' || number from going, unnest(views) as view
    union
    select {run}, unnest(views) from popsyn.versions
    where {unpublishes} and run_id in (select run_id from going)
    union
    select 'popsyn', parent || '_' || id from going, unnest({parents}::text[]) as parent
    union
    select 'popsyn', relname
    from going
    join pg_class on relkind = 'v' and split_part(relname, '_', 2) = id::text
    where relnamespace = 'popsyn'::regnamespace and starts_with(relname, 'version_')
    union
    select 'popsyn', relname from together
    union
    select {run}, shown.relname
    from together t
    join pg_depend d on d.refobjid = t.oid and d.classid = 'pg_rewrite'::regclass
    join pg_rewrite r on r.oid = d.objid
    join pg_class shown on shown.oid = r.ev_class
    where t.relname = format('version_%s_%s', split_part(t.relname, '_', 2), shown.relname)
    union
    select 'popsyn', format('sample_%s_%s', part, id)
    from popsyn.samples, unnest(array['households', 'persons']) as part
    where id not in (select sample from staying)
    union
    select 'popsyn', 'source_' || id from popsyn.sources
    where id not in (select (one ->> 'source')::integer from staying, jsonb_array_elements(inputs) as one)
)
select c.oid, n.schema, n.name, case c.relkind when 'v' then 'view' else 'table' end as kind
from names n
join pg_class c on c.oid = to_regclass(format('%I.%I', n.schema, n.name))
where n.schema = 'popsyn' or obj_description(c.oid, 'pg_class') like '% Made by popsyn.'
order by n.schema = 'popsyn', c.oid;

-- name: dependents
-- Whatever is not among the relations, yet needs one of them or its row type, or is in the schema.
with going as (
    select oid, reltype from pg_class where oid = any ({relations}::oid[])
), needed (class, object) as (
    select 'pg_class'::regclass, oid from going
    union all
    select 'pg_type'::regclass, unnest(array[t.oid, t.typarray]) from going join pg_type t on t.oid = reltype
    union all
    select 'pg_namespace'::regclass, oid from pg_namespace where nspname = {schema}
)
select distinct
    case when r.oid is null then pg_describe_object(d.classid, d.objid, 0)
        else pg_describe_object('pg_class'::regclass, r.ev_class, 0) end as dependent,
    pg_describe_object(d.refclassid, d.refobjid, 0) as needed
from needed n
join pg_depend d on (d.refclassid, d.refobjid) = (n.class, n.object) and d.deptype = 'n'
left join pg_rewrite r on d.classid = 'pg_rewrite'::regclass and r.oid = d.objid
where coalesce(r.ev_class, case when d.classid = 'pg_class'::regclass then d.objid end, 0)
        not in (select oid from going)
    -- A table's own constraints, triggers and the like go with it.
    and not exists (
        select from pg_depend own
        where (own.classid, own.objid) = (d.classid, d.objid) and own.deptype in ('a', 'i')
            and own.refclassid = 'pg_class'::regclass and own.refobjid in (select oid from going)
    )
order by 1, 2;

-- name: drop
-- Never with cascade: a view of the user's must stop this, not go with it.
drop {kind} {names};

-- name: database_bytes
select pg_database_size(current_database());

-- name: unpublish
update popsyn.runs set published = null where name = {name};

-- name: delete
delete from popsyn.versions where id = {version};
delete from popsyn.samples where id not in (select sample from popsyn.versions);
delete from popsyn.sources
where id not in (
    select (input ->> 'source')::integer from popsyn.versions, jsonb_array_elements(inputs) as input
);

-- name: delete_run
delete from popsyn.runs where name = {name};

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
