-- The rights of readers and workers. The owner is the role that owns popsyn's tables.

-- name: owner
select pg_get_userbyid(relowner) from pg_class where oid = 'popsyn.versions'::regclass;

-- name: may_own
select pg_has_role(relowner, 'member') from pg_class where oid = 'popsyn.versions'::regclass;

-- name: become
select set_config('role', {owner}, {is_local});

-- name: reset_role
reset role;

-- name: missing_temporary
select format('GRANT TEMPORARY ON DATABASE %I TO %I;', current_database(), current_user)
where not has_database_privilege(current_database(), 'temporary');

-- name: role_exists
select exists (select from pg_roles where rolname = {name});

-- name: create_role
create role {role} login;

-- name: set_password
alter role {role} password {password};

-- name: is_too_strong
select pg_has_role({name}, {owner}, 'member') or pg_has_role({name}, 'pg_read_all_data', 'member');

-- name: remember
insert into popsyn.roles (name, kind) values ({name}, {kind}) on conflict do nothing;

-- name: roles
select name from popsyn.roles join pg_roles on rolname = name where kind = {kind};

-- name: version_ids
-- A worker works on, and copies units from, only the versions of its own release.
select id from popsyn.versions where release = {release};

-- name: reader
grant usage on schema popsyn to {role};
grant select on
    popsyn.alembic_version, popsyn.status, popsyn.progress, popsyn.warnings, popsyn.differences,
    popsyn.runs, popsyn.versions, popsyn.cells, popsyn.findings
to {role};

-- name: reader_of_run
-- The views read the sample with the owner's rights, so the reader needs none on it.
grant usage on schema {schema} to {role};
alter default privileges in schema {schema} grant select on tables to {role};

-- name: published_relations
select relname as name
from pg_class
where relnamespace = {schema}::regnamespace and obj_description(oid, 'pg_class') like '% Made by popsyn.';

-- name: select
grant select on {tables} to {role};

-- name: worker
grant usage on schema popsyn, popsyn_queue to {role};
grant select on
    popsyn.alembic_version, popsyn.status, popsyn.runs, popsyn.versions, popsyn.cells, popsyn.units,
    popsyn.conditionals
to {role};
grant select (run, cron) on popsyn.schedules to {role};
grant update (state, failure) on popsyn.versions to {role};
grant update (state, starts, failures, failure, worker, started_at, finished_at, fingerprint, is_reused)
on popsyn.units to {role};
grant execute on function popsyn._seal, popsyn._index, popsyn._conclude, popsyn._publish to {role};
grant select, insert, update, delete on all tables in schema popsyn_queue to {role};
grant usage on all sequences in schema popsyn_queue to {role};

-- name: worker_of_version
grant select on {tables} to {role};
grant insert on {results} to {role};
