-- Planning a version: reading zones and marginals, and storing the plan.

-- name: numbers
-- For numpy, in the file's order: the elements of each array, in PostgreSQL's binary form, end to end.
-- They come in pieces, since no value may reach 1 GB.
select string_agg("Numbers", '' order by _row)
from (select _row, substring(array_send(array[{values}]) from 21) as "Numbers" from {table}) n
group by _row >> 12
order by _row >> 12;

-- name: ids
select _row as line, {id} as id from {table} r order by _row;

-- name: households
(select * from {households} where not _resident)

-- name: members
(select * from {persons} p where _record <= (select max(_record) from {households} where not _resident))

-- name: residents
-- Each with the columns of its one person.
(select {columns} from {households} h left join {persons} p using (_record) where h._resident)

-- name: index
create unique index on {zones} (zone_index);
create unique index on {zones} (zone, group_quarters);
create index on {zones} (unit);
create unique index on {marginals} (level, geography);
create index on {shares} (unit);
create unique index on {profiles} (profile);
create unique index on {types} (type);
create unique index on {area_types} (area_index, position);
analyze popsyn.cells (version_id, level, "of");
analyze {zones} (zone_index, zone, group_quarters, area_index, unit);
analyze {marginals} (level, geography);
analyze {profiles} (profile);
analyze {types} (type);
analyze {area_types} (area_index, position, type);

-- name: add_units
insert into popsyn.units (version_id, unit, area_index, group_quarters, zones, households)
select {version}, unit, area_index, group_quarters, count(*), sum(households)
from {zones}
group by unit, area_index, group_quarters;

-- name: values
select value::text as label
from (select distinct {value} as value from {table} where not _resident) v
order by value
limit {most};

-- name: store_validation_adds
insert into {validation_adds} (level, cell, record, member, amount)
select {level}, {first} + a.place - 1, r._record, r.member, a.amount
from (select _record, {member} as member, array[{amounts}]::float8[] as amounts from {rows} r) r,
    unnest(r.amounts) with ordinality as a (amount, place)
where a.amount <> 0;

-- name: table_cells
-- A cross-table's cells, each with its records: one for each area that has it.
select array[{values}]::text[] as parts, array_agg(_record order by _record) as records
from {table}
where not _resident
group by 1;

-- name: any_outside
-- A record that fails every test outright, and not for want of a value.
select from {rows} r where not ({tests}) limit 1;
