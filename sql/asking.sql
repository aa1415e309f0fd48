-- Users' queries from the web app, which run in a session of a reader's own.

-- name: who
select current_database() as database, session_user as role;

-- name: is_ready
-- Whether the role is a reader already, of every view that is published.
select exists (select from popsyn.roles where name = {name} and kind = 'reader') and not exists (
    select from pg_class c
    join pg_namespace n on n.oid = c.relnamespace
    join popsyn.runs r on r.name = n.nspname
    where obj_description(c.oid, 'pg_class') like '% Made by popsyn.'
        and not has_table_privilege({name}, c.oid, 'select')
);

-- name: may_connect
select has_database_privilege({name}, current_database(), 'connect');

-- name: let_connect
grant connect on database {database} to {role};

-- name: forget_password
alter role {role} password null;

-- name: excess
-- What this session's role has beyond a reader's rights, or null. A member of another role could
-- take that role's rights with `set role`.
select case
    when rolsuper or rolcreaterole or rolcreatedb or rolreplication or rolbypassrls
        then 'has an administrator''s rights'
    when exists (select from pg_roles o where o.oid <> r.oid and pg_has_role(r.oid, o.oid, 'member'))
        then 'owns the database or is a member of another role'
    when exists (
        select from pg_class c
        where c.relkind in ('r', 'p')
            and c.relnamespace in (select oid from pg_namespace where nspname in ('popsyn', 'popsyn_queue'))
            and (has_table_privilege(c.oid, 'delete, truncate') or has_any_column_privilege(c.oid, 'insert, update'))
    ) then 'may write to popsyn''s tables'
end
from pg_roles r
where rolname = session_user;

-- name: begin
begin read only;
set local statement_timeout = {milliseconds};
set local cursor_tuple_fraction = 1;

-- name: fetch
fetch {rows} from answer;
