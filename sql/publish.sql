-- Finishing a version and pointing its run's schema at it.

-- name: is_sealed
select persons is not null from popsyn.versions where id = {version};

-- name: seal
-- Persons' ids follow from the zones' counts, known only now. Indexes are quicker built last.
update {zones} z
set persons_before = f.before
from (
    select zone_index, sum(persons) over (order by zone_index) - persons as before
    from {zone_fits}
) f
where f.zone_index = z.zone_index;
create unique index on {synthetic_households} (household_id);
create index on {synthetic_households} (zone_index);
create unique index on {weights} (zone_index);
create unique index on {zone_fits} (zone_index);
analyze {synthetic_households} (household_id, zone_index, record);
analyze {weights} (zone_index);
analyze {zone_fits} (zone_index);
update popsyn.versions
set persons = (select sum(persons) from {zone_fits}),
    error = (select sum(error order by zone_index) from {zone_fits})
        + (select coalesce(sum(abs(result - given)), 0) from ({fit}) f where level <> 'zone')
where id = {version};

-- name: point_run
with finished as (
    update popsyn.versions
    set state = 'finished', finished_at = clock_timestamp()
    where id = {version} and state = 'working'
    returning run_id, number
)
update popsyn.runs r set published = f.number from finished f where r.id = f.run_id
returning true;

-- name: lock_timeout
select set_config('lock_timeout', {timeout}, true);

-- name: create_view
create or replace view {view} as {select};

-- name: drop_view
drop view {view};

-- name: export
copy ({select} order by {order}) to stdout (format csv, header);
