-- Installed by migration 0002. Like a migration, this file never changes once released.
--
-- The planner makes each version's views, as popsyn.version_ID_NAME. These functions finish a
-- version and show it in its run's schema. They run with the owner's rights and take nothing but a
-- version's id, so a worker needs no right to change any schema.

create function popsyn._seal(version integer) returns void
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
    -- Persons' ids follow from the zones' counts, known only now. Indexes are quicker built last.
    execute format($sql$
        update popsyn.zones_%1$s z
        set persons_before = %2$s + f.before
        from (
            select zone_index, sum(persons) over (order by zone_index) - persons as before
            from popsyn.zone_fits_%1$s
        ) f
        where f.zone_index = z.zone_index;
        create unique index on popsyn.synthetic_households_%1$s (household_id);
        create index on popsyn.synthetic_households_%1$s (zone_index);
        create unique index on popsyn.drawn_persons_%1$s (household_id, member);
        create index on popsyn.drawn_persons_%1$s (zone_index);
        create unique index on popsyn.weights_%1$s (zone_index);
        create unique index on popsyn.zone_fits_%1$s (zone_index);
        analyze popsyn.synthetic_households_%1$s (household_id, zone_index, record);
        analyze popsyn.drawn_persons_%1$s (household_id, zone_index, member, record);
        analyze popsyn.weights_%1$s (zone_index);
        analyze popsyn.zone_fits_%1$s (zone_index);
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

create function popsyn._is_whole(version integer) returns boolean
language plpgsql stable parallel safe security definer set search_path = pg_catalog, pg_temp as $$
begin
    -- A view's definition is not part of a snapshot, so an old snapshot can meet a new view.
    if not exists (select from popsyn.versions where id = version and persons is not null) then
        raise serialization_failure using
            message = 'This population was published after the transaction began.',
            hint = 'Run the transaction again.';
    end if;
    return true;
end
$$;

create function popsyn._columns(relation regclass)
returns table (place smallint, name name, type text)
language sql stable set search_path = pg_catalog, pg_temp as $$
    select attnum, attname, format_type(atttypid, atttypmod)
    from pg_attribute
    where attrelid = relation and attnum > 0 and not attisdropped
    order by attnum
$$;

create function popsyn._source(version integer, view text) returns regclass
language sql stable set search_path = pg_catalog, pg_temp as $$
    select format('popsyn.%I', format('version_%s_%s', version, view))::regclass
$$;

create function popsyn._create(target text, source regclass, version integer, as_table boolean)
returns void language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    key name;
begin
    if not as_table then
        execute format(
            'create or replace view %s as select * from %s where popsyn._is_whole(%s)',
            target, source, version
        );
    else
        execute format('create table %s as select * from %s order by 1', target, source);
        for key in
            select name from popsyn._columns(source)
            where place <= 3 and name in ('person_id', 'household_id', 'zone')
        loop
            execute format('create index on %s (%I)', target, key);
        end loop;
        execute format('analyze %s', target);
    end if;
end
$$;

create function popsyn._replace(
    schema text, name text, source regclass, version integer, as_table boolean
) returns void language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    target text := format('%I.%I', schema, name);
    old regclass := to_regclass(target);
    was_table boolean := (select relkind = 'r' from pg_class where oid = old);
    aside text := format('%s_replaced_%s', name, txid_current());
    rebinds text[];
    statement text;
begin
    -- Users' views on the old relation, as they read while it still has its name.
    select array_agg(format(
        'create or replace view %s %s as %s',
        c.oid::regclass, 'with (' || array_to_string(c.reloptions, ', ') || ')', pg_get_viewdef(c.oid)
    ))
    into rebinds
    from pg_class c
    where c.relkind = 'v' and c.oid <> old and c.oid in (
        select r.ev_class
        from pg_depend d
        join pg_rewrite r on d.classid = 'pg_rewrite'::regclass and r.oid = d.objid
        where d.refobjid = old
    );
    execute format('alter table %s rename to %I', old, aside);
    perform popsyn._create(target, source, version, as_table);
    for statement in
        select format('grant select on %s to %s', target, coalesce(nullif(a.grantee, 0)::regrole::text, 'public'))
        from pg_class c, aclexplode(c.relacl) a
        where c.oid = old and a.privilege_type = 'SELECT'
    loop
        execute statement;
    end loop;
    foreach statement in array coalesce(rebinds, '{}') loop
        begin
            execute statement;
        exception when syntax_error_or_access_rule_violation then
            null;  -- it is another role's, or needs a column that has gone: it keeps the old one
        end;
    end loop;
    begin
        execute format('drop %s %s', case when was_table then 'table' else 'view' end, old);
    exception when dependent_objects_still_exist then
        if not was_table then
            execute format('create or replace view %s as select %s from %s', old, (
                select string_agg(format('(%s)::%s as %I', case
                    when n.type = o.type or (o.type = 'text' and n.type is not null) then quote_ident(o.name)
                    when array[o.type, n.type] <@ array['bigint', 'double precision'] then quote_ident(o.name)
                    else 'null'
                end, o.type, o.name), ', ' order by o.place)
                from popsyn._columns(old) o
                left join popsyn._columns(target::regclass) n on n.name = o.name
            ), target);
        end if;
        insert into popsyn.findings
        select version, coalesce(max(position) + 1, 0), 'warning', 'views', format(
            'The columns of %s have changed, and something of yours needs the old ones. It now reads '
            '%s, which %s. Make it anew on %s, then drop %s.', target, old,
            case when was_table then 'keeps the old rows' else 'has the new rows in the old columns' end,
            target, old
        ), 1, '{}'
        from popsyn.findings
        where version_id = version;
    end;
end
$$;

create function popsyn._show(
    schema text, name text, source regclass, version integer, as_table boolean
) returns void language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    mark constant text := ' Made by popsyn.';
    target text := format('%I.%I', schema, name);
    old regclass := to_regclass(target);
    was_table boolean := (select relkind = 'r' from pg_class where oid = old);
    statement text;
begin
    if old is null then
        perform popsyn._create(target, source, version, as_table);
    elsif coalesce(obj_description(old, 'pg_class'), '') not like '%' || mark then
        raise '% is not one that popsyn made, and popsyn needs its name. Rename it.', target;
    elsif was_table and as_table and array(select (c.name, c.type) from popsyn._columns(old) c)
        = array(select (c.name, c.type) from popsyn._columns(source) c)
    then
        -- Slower than a new table, but readers never wait, and all that depends on it stays.
        execute format('delete from %1$s; insert into %1$s select * from %2$s order by 1', old, source);
    elsif was_table or as_table then
        perform popsyn._replace(schema, name, source, version, as_table);
    else
        begin
            perform popsyn._create(target, source, version, false);
        exception when invalid_table_definition then  -- the columns have changed
            perform popsyn._replace(schema, name, source, version, false);
        end;
    end if;
    execute format(
        'comment on %s %s is %L', case when as_table then 'table' else 'view' end, target,
        obj_description(source, 'pg_class') || mark
    );
    for statement in
        select format('comment on column %s.%I is %L', target, c.name, col_description(source, c.place))
        from popsyn._columns(source) c
    loop
        execute statement;
    end loop;
end
$$;

-- Takes every view at once. Each wait is so short that a reader never loses a deadlock to us, and
-- the order varies, so that no reader's own order can shut us out for good.
create function popsyn._take(schema text, views text[]) returns void
language plpgsql set search_path = pg_catalog, pg_temp as $$
declare
    view regclass;
    wait text := '500ms';
begin
    for view in
        select c.oid
        from pg_class c
        where c.relnamespace = quote_ident(schema)::regnamespace and c.relkind = 'v'
            and c.relname = any (views) and pg_has_role(c.relowner, 'usage')
        order by exists (select from pg_locks where relation = c.oid) desc, random()
    loop
        perform set_config('lock_timeout', wait, true);
        execute format('alter view %s reset (security_barrier)', view);  -- only for its lock
        wait := '100ms';
    end loop;
end
$$;

create function popsyn._publish(version integer) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v record;
    view text;
    tables text[];
begin
    update popsyn.versions
    set state = 'finished', finished_at = coalesce(finished_at, clock_timestamp())
    where id = version and state in ('working', 'finished') and persons is not null
    returning * into v;
    if not found then
        return;
    end if;
    update popsyn.runs set published = v.number where id = v.run_id;
    select r.name, v.number, v.views, v.as_tables, obj_description(n.oid, 'pg_namespace') as mark
    into v
    from popsyn.runs r
    left join pg_namespace n on n.nspname = r.name
    where r.id = v.run_id;
    if v.mark is distinct from 'A synthetic population, published by popsyn.' then
        raise 'The schema % is gone, or is not the one that popsyn made.', quote_ident(v.name);
    end if;
    tables := case when v.as_tables then array['households', 'persons'] else '{}' end;
    if v.as_tables then
        -- Copy nothing while a reader would make us give up afterwards. The error frees the locks.
        begin
            perform popsyn._take(v.name, v.views);
            raise sqlstate 'PS001';
        exception when sqlstate 'PS001' then
            null;
        end;
    end if;
    foreach view in array tables loop
        perform popsyn._show(v.name, view, popsyn._source(version, view), version, true);
    end loop;

    perform popsyn._take(v.name, v.views);
    foreach view in array v.views loop
        if view <> all (tables) then
            perform popsyn._show(v.name, view, popsyn._source(version, view), version, false);
        end if;
        perform popsyn._show(
            v.name, format('%s_v%s', view, v.number), popsyn._source(version, view), version, false
        );
    end loop;
    perform pg_notify('popsyn', json_build_object('run', v.name, 'version', v.number)::text);
end
$$;

revoke execute on function popsyn._seal, popsyn._publish, popsyn._show, popsyn._replace, popsyn._create,
    popsyn._take
from public;

comment on function popsyn._seal is 'Numbers the persons of a version, indexes it and totals it.';
comment on function popsyn._publish is 'Shows a sealed version in the schema of its run.';
comment on function popsyn._is_whole is 'Fails unless this snapshot sees all of the version.';
