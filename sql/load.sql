-- Input files and the tables that hold their rows.

-- name: find
select id, rows, columns, notes from popsyn.sources where fingerprint = {fingerprint};

-- name: next_id
-- The table is named after its id, and is filled before its row in sources can be written.
select nextval(pg_get_serial_sequence('popsyn.sources', 'id'));

-- name: create
create table {table} (_row integer not null, {columns});

-- name: copy
-- An empty cell is null, quoted or not. Frozen rows spare the first reader from rewriting them.
copy {table} from stdin (format csv, freeze, force_null ({columns}));

-- name: record
insert into popsyn.sources (id, fingerprint, sha256, label, rows, columns, notes)
values ({id}, {fingerprint}, {sha256}, {label}, {rows}, {columns}, {notes})
returning id, rows, columns, notes;
