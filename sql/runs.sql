-- Runs and their versions, from submission to status.

-- name: schema_owner
-- Null without such a schema. The comment marks ours, and survives a dump and restore.
select coalesce(obj_description(oid, 'pg_namespace') = {mark}, false)
from pg_namespace
where nspname = {name};

-- name: create_schema
create schema {schema};
comment on schema {schema} is {mark};

-- name: find_or_add
insert into popsyn.runs (name) select {name} on conflict (name) do nothing;

-- name: reusable_version
-- With these inputs and settings: the published version, or the newest if it is unfinished or rejected.
-- A replicate may be any version of its run.
select v.id, v.state, v.number = r.published as is_published
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
where r.name = {name} and v.fingerprint = {fingerprint} and v.release = {release}
    and (v.number = r.published or v.project ->> 'replicate' is not null or (
        v.number = r.last_number and (v.state <> 'finished' or v.failure is not null)
        and v.base is not distinct from {base}
    ))
order by v.number = r.published desc nulls last, v.number desc
limit 1;

-- name: next_version_id
select nextval(pg_get_serial_sequence('popsyn.versions', 'id'))::integer;

-- name: add_version
-- A deleted version's number is never given again.
with r as (update popsyn.runs set last_number = last_number + 1 where name = {name} returning *)
insert into popsyn.versions (
    id, run_id, number, fingerprint, state, method, seed, is_drawn, release, project, inputs, sample,
    levels, households, group_quarters, base, as_tables, last_household, last_person
)
select
    {version}, r.id, r.last_number,
    {fingerprint}, 'working', {method}, {seed}, {is_drawn}, {release}, {project}, {inputs}, {sample},
    {levels}, {households}, {group_quarters}, {base}, {as_tables}, {last_household}, {last_person}
from r;

-- name: set_views
update popsyn.versions set views = {views} where id = {version};

-- name: cancel_other_versions
-- The latest submission is the one that the user wants.
update popsyn.versions
set state = 'cancelled'
where state = 'working' and id <> {version}
    and run_id = (select run_id from popsyn.versions where id = {version})
returning number;

-- name: working_number
select version from popsyn.status where run = {name} and state = 'working';

-- name: cancel
update popsyn.versions
set state = 'cancelled'
where state = 'working' and run_id = (select id from popsyn.runs where name = {run});

-- name: reopen
update popsyn.versions set state = 'working', failure = null
where id = {version} and state in ('failed', 'cancelled');
update popsyn.units set state = 'waiting', failures = 0, starts = 0
where version_id = {version} and state = 'failed';

-- name: version
select v.*, r.name, r.published
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
where v.id = {version};

-- name: zone_totals
select zone, households from {zones} where not group_quarters;

-- name: finished_version
-- The one of that number; else the published one or, without any, the newest.
select version_id as id, version as number, state
from popsyn.status
where run = {name} and ({number}::bigint is null or version = {number})
order by state <> 'published', version desc
limit 1;

-- name: has_other_than_replicates
select exists (
    select from popsyn.versions v
    join popsyn.runs r on r.id = v.run_id
    where r.name = {name} and v.project ->> 'replicate' is null
);

-- name: names
select name from popsyn.runs order by name;

-- name: findings
select severity, kind, message, count, examples
from popsyn.findings
where version_id = {version}
order by position;

-- name: status
-- Every version, or those of one run, or just one.
select *
from popsyn.status
where ({name}::text is null or run = {name}) and ({version}::integer is null or version_id = {version})
order by run, version;
