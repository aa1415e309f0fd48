-- Installed by migration 0003. Like a migration, this file never changes once released.

-- Stores a sealed version's verdict. With a rejection it also finishes the version, so that it can
-- be read under its number, and leaves the run's own views as they are. Both happen together, so
-- a working version that has a verdict may be published.
create function popsyn._conclude(version integer, grade text, findings jsonb, rejection text)
returns void language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v popsyn.versions;
    run text;
    view text;
begin
    update popsyn.versions
    set verdict = grade
    where id = version and state = 'working' and persons is not null and verdict is null
    returning * into v;
    if not found then
        return;
    end if;
    insert into popsyn.findings (version_id, position, severity, kind, message, count, examples)
    select version, f.place + (select coalesce(max(position), -1) from popsyn.findings where version_id = version),
        f.severity, f.kind, f.message, f.count, f.examples
    from rows from (
        jsonb_to_recordset(findings) as (severity text, kind text, message text, count bigint, examples text[])
    ) with ordinality as f (severity, kind, message, count, examples, place);
    if rejection is null then
        return;
    end if;

    update popsyn.versions
    set state = 'finished', finished_at = clock_timestamp(), failure = rejection
    where id = version;
    select name into run from popsyn.runs where id = v.run_id;
    if obj_description(to_regnamespace(quote_ident(run)), 'pg_namespace')
        is distinct from 'A synthetic population, published by popsyn.'
    then
        raise 'The schema % is gone, or is not the one that popsyn made.', quote_ident(run);
    end if;
    foreach view in array v.views loop
        perform popsyn._show(run, format('%s_v%s', view, v.number), popsyn._source(version, view), version, false);
    end loop;
end
$$;

revoke execute on function popsyn._conclude from public;
comment on function popsyn._conclude is 'Stores the verdict of a version, and finishes one that is rejected.';

do $$
declare
    worker text;
begin
    for worker in select name from popsyn.roles join pg_roles on rolname = name where kind = 'worker' loop
        execute format('grant execute on function popsyn._conclude to %I', worker);
    end loop;
end
$$;

create or replace view popsyn.status as
select
    r.name as run,
    v.number as version,
    case
        when v.number = r.published then 'published'
        when v.state = 'finished' and v.failure is not null then 'rejected'
        else v.state
    end as state,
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
    v.id as version_id,
    v.verdict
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

comment on column popsyn.status.state is
    'working, published, finished (an earlier version), rejected (by its [accept] limits), failed or cancelled.';
comment on column popsyn.status.finished_at is 'When it was first published, or rejected.';
comment on column popsyn.status.failure is 'Why it failed or was rejected.';
comment on column popsyn.status.verdict is
    'exact, close, fair or poor, once finished; null for a version made by release 0.1.';
comment on view popsyn.warnings is 'What the checks found in the inputs of each version, and its verdict.';
comment on column popsyn.warnings.position is 'The place in the list, from 0: the worst first, and the verdict last.';
