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
where status = 'todo'
except
select (classid::bigint - {lock_base})::integer, objid::integer
from pg_locks
where locktype = 'advisory' and objsubid = 2 and classid::bigint < 2 ^ 31
    and database = (select oid from pg_database where datname = current_database())
order by version, step;

-- name: drop_dead_jobs
-- Procrastinate unlinks the jobs of a worker that it has given up on. Their steps have new jobs.
delete from popsyn_queue.procrastinate_jobs where status = 'doing' and worker_id is null;

-- name: any_working
select exists (select from popsyn.versions where state = 'working');

-- name: begin_unit
update popsyn.units u
set starts = starts + 1, worker = {worker}, started_at = now()
from popsyn.versions v
where u.version_id = {version} and u.unit = {unit} and u.state = 'waiting'
    and v.id = u.version_id and v.state = 'working'
returning u.area_index, u.group_quarters;

-- name: cells
select * from popsyn.cells where version_id = {version} order by cell;

-- name: area_types
select t.profiles, t.min_factor, t.max_factor, a.borrowed, a.weight, a.records, a.weights, a.persons
from {area_types} a
join {types} t using (type)
where a.area_index = {area}
order by a.position;

-- name: zones
select z.zone_index, z.zone, z.parents, z.households, z.households_before, m.given, m.target
from {zones} z
join {marginals} m on m.level = 0 and m.geography = z.zone
where z.unit = {unit}
order by z.zone_index;

-- name: parents
-- The targets of the unit's parents: its share of each, or the whole if it has all the zones.
select m.level, m.geography, coalesce(s.target, m.target) as target
from (
    select distinct p.level, p.geography
    from {zones} z, unnest(z.parents) with ordinality as p (geography, level)
    where z.unit = {unit}
) p
join {marginals} m on (m.level, m.geography) = (p.level, p.geography)
left join {shares} s on (s.unit, s.level, s.geography) = ({unit}, m.level, m.geography);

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
