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
-- The published version, or one that is not finished yet, with these inputs and settings.
select v.id, v.state
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
where r.name = {name} and v.fingerprint = {fingerprint}
    and (v.number = r.published or (v.state <> 'finished' and v.release = {release}))
order by v.number = r.published desc nulls last, v.number desc
limit 1;

-- name: next_version_id
select nextval(pg_get_serial_sequence('popsyn.versions', 'id'))::integer;

-- name: add_version
insert into popsyn.versions (
    id, run_id, number, fingerprint, state, method, seed, is_drawn, release, project, inputs, sample,
    levels, households, group_quarters
)
select
    {version}, r.id,
    (select coalesce(max(number), 0) + 1 from popsyn.versions where run_id = r.id),
    {fingerprint}, 'working', {method}, {seed}, {is_drawn}, {release}, {project}, {inputs}, {sample},
    {levels}, {households}, {group_quarters}
from popsyn.runs r
where r.name = {name};

-- name: cancel_other_versions
-- The latest submission is the one that the user wants.
update popsyn.versions
set state = 'cancelled'
where state = 'working' and id <> {version}
    and run_id = (select run_id from popsyn.versions where id = {version});

-- name: reopen
update popsyn.versions set state = 'working', failure = null
where id = {version} and state in ('failed', 'cancelled');
update popsyn.units set state = 'waiting', failures = 0
where version_id = {version} and state = 'failed';

-- name: version
select v.*, r.name, r.published
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
where v.id = {version};

-- name: published_version
select v.id
from popsyn.runs r
left join popsyn.versions v on v.run_id = r.id and v.number = r.published
where r.name = {name};

-- name: names
select name from popsyn.runs order by name;

-- name: findings
select severity, kind, message, count, examples
from popsyn.findings
where version_id = {version}
order by position;

-- name: status
-- Every version, or those of one run, or just one.
select
    r.name as run,
    v.number as version,
    case when v.number = r.published then 'published' else v.state end as state,
    v.method,
    v.seed,
    u.units,
    u.units_done,
    u.units_failed,
    u.zones,
    u.zones_done,
    v.households,
    v.group_quarters,
    v.persons,
    v.error,
    v.submitted_at,
    v.finished_at,
    v.failure
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
cross join lateral (
    select
        count(*) as units,
        count(*) filter (where state = 'done') as units_done,
        count(*) filter (where state = 'failed') as units_failed,
        sum(zones) filter (where not group_quarters) as zones,
        coalesce(sum(zones) filter (where state = 'done' and not group_quarters), 0) as zones_done
    from popsyn.units
    where version_id = v.id
) u
where ({name}::text is null or r.name = {name}) and ({version}::integer is null or v.id = {version})
order by r.name, v.number;
