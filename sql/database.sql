-- Connections, locks and the tables that belong to one version.

-- name: settings
-- Procrastinate names its tables without a schema; ours are always qualified. The rest undoes
-- server settings that would change our results or that only slow short bulk queries.
set search_path = popsyn_queue;
set jit = off;
set work_mem = '64MB';
set temp_buffers = '256MB';
set extra_float_digits = 1;
set default_transaction_isolation = 'read committed';
set client_min_messages = warning;

-- name: has_revision
select exists (
    select from pg_tables where schemaname = 'popsyn' and tablename = 'alembic_version'
);

-- name: revision
select version_num from popsyn.alembic_version;

-- name: try_lock
select pg_try_advisory_lock({high}, {low});

-- name: try_lock_for_transaction
select pg_try_advisory_xact_lock({high}, {low});

-- name: lock_for_transaction
select pg_advisory_xact_lock({high}, {low});

-- name: create_version_table
-- A child without indexes takes COPY fastest, and dropping it frees its space at once.
create table {child} (like {parent} including comments including storage);
alter table {child}
    alter version_id set default {version},
    add check (version_id = {version}),
    inherit {parent};
comment on table {child} is {comment};

-- name: become_schema_owner
select set_config('role', pg_get_userbyid(nspowner), false)
from pg_namespace
where nspname = 'popsyn' and pg_has_role(nspowner, 'member');
