-- What a worker reads and writes for one unit, and how lost jobs are found again.

-- name: orphans
-- Steps that no job waits for and no worker holds: new ones, and those whose worker died.
-- Step {publish} publishes a version whose units are all done.
with steps as (
    select v.id as version, coalesce(u.unit, {publish}) as step
    from popsyn.versions v
    left join popsyn.units u on u.version_id = v.id and u.state <> 'done'
    where v.state = 'working' and ({version}::integer is null or v.id = {version})
)
select version, step from steps
except
select (args ->> 'version')::integer, (args ->> 'step')::integer
from popsyn_queue.procrastinate_jobs
where status = 'todo' and args ? 'version'
except
select (classid::bigint - {lock_base})::integer, objid::integer
from pg_locks
where locktype = 'advisory' and objsubid = 2 and classid::bigint < 2 ^ 31
    and database = (select oid from pg_database where datname = current_database())
order by version, step;

-- name: drop_dead_jobs
-- Those of a worker that Procrastinate has given up on, and those of versions that have stopped.
delete from popsyn_queue.procrastinate_jobs
where (status = 'doing' and worker_id is null) or (
    status = 'todo' and args ? 'version'
    and (args ->> 'version')::integer not in (select id from popsyn.versions where state = 'working')
);

-- name: end_frozen
-- A frozen worker, or one whose machine has gone, keeps its locks. Its connections are ended once
-- none of them has begun a statement for a while. PostgreSQL shows and allows this within a role.
select name, count(pg_terminate_backend(pid))
from (
    select application_name as name, pid, max(query_start) over (partition by application_name) as seen
    from pg_stat_activity
    where datname = current_database() and starts_with(application_name, {prefix})
        and pg_has_role(usesysid, 'usage')
        and (current_setting('is_superuser')::boolean
             or usesysid not in (select oid from pg_roles where rolsuper))
    offset 0
) w
where seen < clock_timestamp() - make_interval(secs => {seconds})
group by name;

-- name: working
select v.id, v.release, r.name
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
where v.state = 'working' and ({version}::integer is null or v.id = {version})
order by v.id;

-- name: no_waiting_for_disk
-- A unit that a crash loses is done again. Sealing the version waits until all is on the disk.
set local synchronous_commit = off;

-- name: begin_unit
update popsyn.units u
set starts = starts + 1, worker = {worker}, started_at = now()
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
where u.version_id = {version} and u.unit = {unit} and u.state = 'waiting'
    and v.id = u.version_id and v.state = 'working'
returning u.area_index, u.group_quarters, u.starts, r.name, v.number;

-- name: cells
select * from popsyn.cells where version_id = {version} order by cell;

-- name: profiles
-- Here and below, an array comes as its elements in PostgreSQL's binary form.
select is_person, substring(array_send(cells) from 21) as cells, substring(array_send(sums) from 21) as sums,
    region_share
from {profiles}
where profile = any ({listed}::integer[])
order by profile;

-- name: area_types
select substring(array_send(t.profiles) from 21) as profiles, t.min_factor, t.max_factor, a.borrowed, a.weight,
    substring(array_send(a.records) from 21) as records, substring(array_send(a.weights) from 21) as weights,
    substring(array_send(a.persons) from 21) as persons
from {area_types} a
join {types} t using (type)
where a.area_index = {area}
order by a.position;

-- name: zones
select z.zone_index, z.zone, z.parents, z.total, z.households_before,
    substring(array_send(m.given) from 21) as given, substring(array_send(m.target) from 21) as target,
    substring(array_send(m.margin) from 21) as margin
from {zones} z
join {marginals} m on m.level = 0 and m.geography = z.zone
where z.unit = {unit}
order by z.zone_index;

-- name: parents
-- The targets of the unit's parents: its share of each, or the whole if it has all the zones.
select m.level, m.geography, coalesce(s.target, m.target) as target, s.whole, m.margin,
    case when s.target is not null then m.target end as shared_out
from (
    select distinct p.level, p.geography
    from {zones} z, unnest(z.parents) with ordinality as p (geography, level)
    where z.unit = {unit}
) p
join {marginals} m on (m.level, m.geography) = (p.level, p.geography)
left join {shares} s on (s.unit, s.level, s.geography) = ({unit}, m.level, m.geography);

-- name: whole_sums
-- What the draw should add up to over the unit's zones, if their marginals have fractions.
select whole from {shares} where unit = {unit} and level = 0;

-- name: finish_unit
-- The first statement of the unit's transaction: a second writer finds no row and writes nothing.
update popsyn.units
set state = 'done', failure = null, finished_at = clock_timestamp(),
    fingerprint = {fingerprint}, is_reused = {is_reused}
where version_id = {version} and unit = {unit} and state <> 'done'
returning true;

-- name: fail_unit
with failed as (
    update popsyn.units
    set failures = failures + 1,
        failure = {error},
        state = case when failures + 1 >= {tries} then 'failed' else state end
    where version_id = {version} and unit = {unit} and state = 'waiting'
    returning state
)
select state = 'failed' from failed;

-- name: fail_version
update popsyn.versions set state = 'failed', failure = {error}
where id = {version} and state = 'working';

-- name: all_done
select not exists (select from popsyn.units where version_id = {version} and state <> 'done');

-- name: person_profiles
-- For a method that draws members: the profile of each person of an area's sample households, in
-- the order of its types and records.
select array_agg(p.profile order by a.position, r.place, p.member)
from {area_types} a
cross join lateral unnest(a.records) with ordinality as r (record, place)
join {member_profiles} m on m.record = r.record
cross join lateral unnest(m.profiles) with ordinality as p (profile, member)
where a.area_index = {area};
