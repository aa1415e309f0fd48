-- Connections, locks and the tables that belong to one version.

-- name: lift_time_limits
-- As pg_dump does. Loading is one long transaction, with pauses while the files are read.
-- Older servers lack some of these settings.
set statement_timeout = 0;
select set_config(name, '0', false)
from unnest({limits}::text[]) as name
where current_setting(name, true) is not null;

-- name: settings
-- Procrastinate names its tables without a schema; ours are always qualified. The rest undoes
-- server settings that would change our results or that only slow short bulk queries.
set search_path = popsyn_queue;
set jit = off;
set work_mem = '64MB';
set extra_float_digits = 1;
set datestyle = 'ISO';
set standard_conforming_strings = on;
set transform_null_equals = off;
set array_nulls = on;
set default_transaction_isolation = 'read committed';
set client_min_messages = warning;
-- The query of a killed client then ends, and frees its locks, without running its course.
-- A server on Windows cannot do this.
select set_config('client_connection_check_interval', '500ms', false)
where version() ~ 'linux|darwin' and current_setting('server_version_num')::integer >= 150000;

-- name: temp_buffers
set temp_buffers = '256MB';

-- name: backend
select pg_backend_pid();

-- name: state
select
    exists (
        select from pg_tables where schemaname = 'popsyn' and tablename = 'alembic_version'
    ) as has_revision,
    to_regnamespace('popsyn_restoring') is not null as is_half_restored;

-- name: revision
select version_num from popsyn.alembic_version;

-- name: try_lock
select pg_try_advisory_lock({high}, {low});

-- name: try_lock_for_transaction
select pg_try_advisory_xact_lock({high}, {low});

-- name: lock_for_transaction
select pg_advisory_xact_lock({high}, {low});

-- name: try_to_share_lock
select pg_try_advisory_xact_lock_shared({high}, {low});

-- name: lock
select pg_advisory_lock({high}, {low});

-- name: unlock
select pg_advisory_unlock({high}, {low});

-- name: unlock_all
select pg_advisory_unlock_all();

-- name: create_version_table
-- A child without indexes takes COPY fastest, and dropping it frees its space at once.
create table {child} (like {parent} including comments including storage);
alter table {child}
    alter version_id set default {version},
    add check (version_id = {version}),
    inherit {parent};
comment on table {child} is {comment};

-- name: tune_version_tables
-- Until the version is sealed, autovacuum would only read its growing population again and again.
-- Sealing writes each zone's row once more, which is quick if its page has the room.
alter table {synthetic_households} set (autovacuum_enabled = off);
alter table {zones} set (fillfactor = 45);

-- name: version_tables
-- The versions' tables that are their parents' children, or that are not, and that this role may alter.
with named as materialized (
    select c.oid, c.relname as child, p.relname as parent
    from pg_class c
    join pg_class p on p.relnamespace = c.relnamespace and p.relname = substring(c.relname from '^(.*)_\d+$')
    left join pg_inherits i on i.inhrelid = c.oid
    where c.relnamespace = to_regnamespace('popsyn') and c.relkind = 'r' and p.relname = any ({parents})
        and (i.inhrelid is not null) = {is_attached} and pg_has_role(c.relowner, 'usage')
)
select child, parent from named
where obj_description(oid, 'pg_class') like 'The rows of % for the version with id %'
order by oid;

-- name: begin_altering
-- Those who come later queue behind a waiting ALTER TABLE, so it waits only briefly at a time.
set local synchronous_commit = off;
set local lock_timeout = '100ms';

-- name: detach
alter table if exists {child} no inherit {parent};

-- name: missing_columns
select name, type from popsyn._columns({parent}::regclass)
where name not in (select name from popsyn._columns({child}::regclass))
order by place;

-- name: attach
alter table {child} {additions} inherit {parent};

-- name: become_schema_owner
select set_config('role', pg_get_userbyid(nspowner), false)
from pg_namespace
where nspname = 'popsyn' and pg_has_role(nspowner, 'member');
