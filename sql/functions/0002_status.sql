-- Installed by migration 0002. Like a migration, this file never changes once released.
-- The public views of the schema popsyn.

create view popsyn.status as
select
    r.name as run,
    v.number as version,
    case when v.number = r.published then 'published' else v.state end as state,
    v.is_pinned as pinned,
    v.method,
    v.seed,
    u.*,
    v.households,
    v.group_quarters,
    case when v.is_drawn then v.persons end as persons,
    v.error,
    v.submitted_at,
    v.finished_at,
    v.failure,
    v.id as version_id
from popsyn.versions v
join popsyn.runs r on r.id = v.run_id
cross join lateral (
    select
        count(*) as units,
        count(*) filter (where state = 'done') as units_done,
        count(*) filter (where is_reused) as units_reused,
        count(*) filter (where state = 'failed') as units_failed,
        sum(zones) filter (where not group_quarters) as zones,
        coalesce(sum(zones) filter (where state = 'done' and not group_quarters), 0) as zones_done
    from popsyn.units
    where version_id = v.id
) u;

create view popsyn.progress as
select
    s.run, s.version, s.zones, s.zones_done,
    round(100.0 * s.zones_done / s.zones, 1) as percent,
    date_trunc('second', (now() - u.began) * (s.zones - s.zones_done) / nullif(s.zones_done, 0)) as time_left
from popsyn.status s
cross join lateral (
    select min(started_at) as began from popsyn.units where version_id = s.version_id
) u
where s.state = 'working';

create view popsyn.warnings as
select r.name as run, v.number as version, f.position, f.severity, f.kind, f.message, f.count, f.examples
from popsyn.findings f
join popsyn.versions v on v.id = f.version_id
join popsyn.runs r on r.id = v.run_id;

-- Each zone's size and each cell's result, in two versions. It reads with the caller's rights.
create function popsyn._differences(run_a text, version_a integer, run_b text, version_b integer)
returns table (level text, geography text, control text, category text, a float8, b float8)
language plpgsql stable set search_path = pg_catalog, pg_temp as $$
declare
    numbers constant text := $sql$(
        select 'zone' as level, zone as geography, '' as control, c.category, c.result::float8
        from %1$I.zones_v%2$s,
            lateral (values ('households', households), ('persons', persons)) c (category, result)
        union all
        select level, geography, control, category, result from %1$I.fit_v%2$s
    )$sql$;
begin
    return query execute format(
        'select level, geography, nullif(control, ''''), category, a.result, b.result '
        'from %s a full join %s b using (level, geography, control, category)',
        format(numbers, run_a, version_a), format(numbers, run_b, version_b)
    );
end
$$;

create view popsyn.differences as
with finished as (
    select name, number, number = published as is_published
    from popsyn.runs r
    join popsyn.versions v on v.run_id = r.id and v.state = 'finished'
), named as (
    select name || '@' || number as run, name, number from finished
    union all
    select name, name, number from finished where is_published
)
select a.run as run_a, b.run as run_b, d.*,
    case when d.control is null then coalesce(d.b, 0) - coalesce(d.a, 0) else d.b - d.a end as change
from named a, named b, popsyn._differences(a.name, a.number, b.name, b.number) d;

do $$
declare
    comments constant jsonb := '{
        "status": "One row a version of a run.",
        "progress": "One row a version that is being worked on.",
        "warnings": "What the checks found in the inputs of each version.",
        "differences": "Results of two runs side by side. Always name run_a and run_b.",
        "run": "The name of the run.",
        "version": "The number of the version in its run, from 1.",
        "state": "working, published, finished (an earlier version), failed or cancelled.",
        "pinned": "Whether it is kept from being deleted.",
        "method": "The method used.",
        "seed": "The seed of the random streams.",
        "units": "Its units of work.",
        "units_done": "Those that are done.",
        "units_reused": "Those that were copied from a version with the same inputs for them.",
        "units_failed": "Those that were given up.",
        "zones": "The zones that it fills.",
        "zones_done": "Those that are filled.",
        "households": "Households, leaving out residents of group quarters.",
        "group_quarters": "Residents of group quarters.",
        "persons": "Persons, residents too, once finished; null without a draw.",
        "error": "Sum of absolute differences from the marginals, once finished.",
        "submitted_at": "When it was planned.",
        "finished_at": "When it was first published.",
        "failure": "Why it failed.",
        "version_id": "Its id in the table versions.",
        "percent": "The share of its zones that are filled.",
        "time_left": "An estimate, from the pace since its first unit began.",
        "position": "The place in the list, worst first, from 0.",
        "severity": "warning or note.",
        "kind": "The kind of fault.",
        "message": "What was found, and the mend.",
        "count": "How many rows, zones or cells it concerns.",
        "examples": "A few of them.",
        "run_a": "The first run: NAME, or NAME@VERSION.",
        "run_b": "The second run.",
        "level": "zone, or the name of a parent level.",
        "geography": "The id of the zone or parent.",
        "control": "The name of the control; null for the households and persons of a zone.",
        "category": "The label of the cell, or households or persons.",
        "a": "The result in the first run.",
        "b": "The result in the second run.",
        "change": "b - a. A zone that one run lacks has a size of 0 there; a cell that it lacks has no change."
    }';
    view text;
    name text;
begin
    foreach view in array array['status', 'progress', 'warnings', 'differences'] loop
        execute format('comment on view popsyn.%I is %L', view, comments ->> view);
        for name in select c.name from popsyn._columns(('popsyn.' || view)::regclass) c loop
            execute format('comment on column popsyn.%I.%I is %L', view, name, comments ->> name);
        end loop;
    end loop;
end
$$;
