-- Installed by migration 0006. Like a migration, this file never changes once released.

-- Compressing these takes long and saves little.
alter table only popsyn.unit_copies alter records set storage external, alter copies set storage external;
alter table only popsyn.area_types alter records set storage external, alter weights set storage external;

-- Builds the population's indexes by household, or else those by zone. They are quicker built last,
-- and the two kinds can be built at once.
create function popsyn._index(version integer, by_zone boolean) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    if not exists (select from popsyn.versions where id = version and persons is not null and verdict is null) then
        return;
    end if;
    execute format(case when by_zone then $sql$
        create index if not exists synthetic_households_%1$s_zone_index_idx
            on popsyn.synthetic_households_%1$s (zone_index);
        create index if not exists drawn_persons_%1$s_zone_index_idx on popsyn.drawn_persons_%1$s (zone_index);
    $sql$ else $sql$
        create unique index if not exists synthetic_households_%1$s_household_id_idx
            on popsyn.synthetic_households_%1$s (household_id);
        create unique index if not exists drawn_persons_%1$s_household_id_member_idx
            on popsyn.drawn_persons_%1$s (household_id, member);
    $sql$ end, version);
end
$$;

create or replace function popsyn._seal(version integer) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v popsyn.versions;
begin
    select * into strict v from popsyn.versions where id = version;
    if v.persons is not null then
        return;
    elsif exists (select from popsyn.units where version_id = version and state <> 'done') then
        raise 'The version with id % has unfinished units.', version;
    end if;
    -- Persons' ids follow from the zones' counts, known only now.
    execute format($sql$
        alter table popsyn.synthetic_households_%1$s reset (autovacuum_enabled);
        create unique index on popsyn.weights_%1$s (zone_index);
        create unique index on popsyn.zone_fits_%1$s (zone_index);
        analyze popsyn.synthetic_households_%1$s (household_id, zone_index, record);
        analyze popsyn.drawn_persons_%1$s (household_id, zone_index, member, record);
        analyze popsyn.weights_%1$s (zone_index);
        analyze popsyn.zone_fits_%1$s (zone_index);
        update popsyn.zones_%1$s z
        set persons_before = %2$s + f.before
        from (
            select zone_index, sum(persons) over (order by zone_index) - persons as before
            from popsyn.zone_fits_%1$s
        ) f
        where f.zone_index = z.zone_index;
        update popsyn.versions
        set last_person = last_person + (select sum(persons) from popsyn.zone_fits_%1$s),
            (households, group_quarters, persons, error) = (
                select sum(households), sum(group_quarters), sum(persons),
                    sum(error order by zone) + (
                        select coalesce(sum(abs(result - given)), 0)
                        from popsyn.version_%1$s_fit
                        where level <> 'zone'
                    )
                from popsyn.version_%1$s_zones
            )
        where id = %1$s
    $sql$, version, v.last_person);
end
$$;

revoke execute on function popsyn._index from public;
comment on function popsyn._index is 'Indexes the population of a sealed version.';
comment on function popsyn._seal is 'Numbers the persons of a version, and totals it.';

do $$
declare
    worker text;
begin
    for worker in select name from popsyn.roles join pg_roles on rolname = name where kind = 'worker' loop
        execute format('grant execute on function popsyn._index to %I', worker);
    end loop;
end
$$;
