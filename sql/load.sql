-- Input files and the tables that hold their rows.

-- name: find
select id, rows, columns, notes from popsyn.sources where fingerprint = {fingerprint};

-- name: next_id
-- The table is named after its id, and is filled before its row in sources can be written.
select nextval(pg_get_serial_sequence('popsyn.sources', 'id'));

-- name: create
-- It never changes, and is read only while planning.
create table {table} (_row integer not null, {columns}) with (autovacuum_enabled = off);

-- name: index_rows
-- The rows lie in the order of their numbers, which the planner must learn to use this index.
create index on {table} using brin (_row);
alter table {table} alter _row set statistics 2;
analyze {table} (_row);

-- name: table_bytes
select pg_table_size({name}::regclass);

-- name: copy
-- An empty cell is null, quoted or not. Frozen rows spare the first reader from rewriting them.
copy {table} from stdin (format csv, freeze, force_null ({columns}));

-- name: create_boundaries
create table {table} (zone text primary key, wkb bytea not null);

-- name: copy_boundaries
copy {table} from stdin;

-- name: boundaries
from (select *, {crs}::text as crs from {table}) b

-- name: no_boundaries
from (select null::text as zone, null::bytea as wkb, null::text as crs where false) b

-- name: record
insert into popsyn.sources (id, fingerprint, sha256, label, rows, columns, notes)
values ({id}, {fingerprint}, {sha256}, {label}, {rows}, {columns}, {notes})
returning id, rows, columns, notes;

-- name: find_table
-- A user's table or view, under the first spelling of its name that exists.
select c.oid::bigint, n.nspname::text, c.relname::text
from pg_class c
join pg_namespace n on n.oid = c.relnamespace
where c.relkind in ('r', 'p', 'v', 'm', 'f')
    and n.nspname::text = any({schemas}::text[]) and c.relname::text = any({names}::text[])
order by
    array_position({schemas}::text[], n.nspname::text),
    array_position({names}::text[], c.relname::text)
limit 1;

-- name: columns_of
-- A domain counts as the type that it is based on.
select a.attname::text, case when t.typcategory = 'A' then 'array' else b.typname::text end as type
from pg_attribute a
join pg_type t on t.oid = a.atttypid
join pg_type b on b.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
where a.attrelid = {oid} and a.attnum > 0 and not a.attisdropped
order by a.attnum;

-- name: reading_settings
-- Values print alike on every server, and a view's functions find their tables but change none.
-- All submissions wait while this one does, so it waits only briefly.
set local lock_timeout = '10s';
set local datestyle = 'ISO';
set local intervalstyle = 'postgres';
set local timezone = 'UTC';
set local bytea_output = 'hex';
set local search_path to default;
set local transaction_read_only = on;

-- name: digest
-- Sums of the rows' hashes, which their order does not change. The offset has each hashed once.
select
    count(*) as rows,
    sum(('x' || left(hash, 16))::bit(64)::bigint) as first_sum,
    sum(('x' || right(hash, 16))::bit(64)::bigint) as last_sum
from (
    select encode(sha256(convert_to(row(t.*)::text, 'UTF8')), 'hex') as hash from {table} t offset 0
) hashes;

-- name: copy_out
-- A table has no order of its own, so its rows are sorted by all columns from left to right.
copy (select {texts} from (select {values} from {table} order by {names}) sorted)
to stdout (format csv);
