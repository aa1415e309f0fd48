-- Counting one slice of the sample, whose records are numbered {first} to {last}, in the controls' cells.
-- Numbers that are bound for numpy are laid end to end in PostgreSQL's binary form.

-- name: last_record
select max(_record) from {households};

-- name: counted
-- The cells that records fall in and, for the cells that add a value, that value. Most records
-- repeat others in the columns that the controls read, so each combination is tested once.
select
    {is_person} as is_person,
    array_remove(array[{cells}]::integer[], null) as cells,
    array[{sums}]::float8[] as sums,
    "Holders"
from (
    select {columns} string_agg(int8send(_record::bigint << 32 | {member}), '') as "Holders"
    from {rows} r
    where _record between {first} and {last}
    group by {groups}
) r

-- name: count
-- Records that fall in the same cells share a profile.
create table {table} (place bigint, is_person boolean, cells bytea, sums bytea, holders bytea);
alter table {table} alter sums set storage external, alter holders set storage external;
insert into {table}
select row_number() over (), is_person, substring(array_send(cells) from 21),
    substring(array_send(sums) from 21), string_agg("Holders", '')
from ({counted}) c
group by is_person, cells, sums;

-- name: list_areas
create table {table} (area text, is_resident boolean, first integer, records bytea);
alter table {table} alter records set storage external;
insert into {table}
select _area, _resident, min(_record),
    string_agg(int4send(_record) || float8send(_weight) || int4send(_persons), '')
from {households}
where _record between {first} and {last}
group by _area, _resident;

-- name: profiles
select is_person, cells, sums from {table} order by place;

-- name: holders
select holders from {table} order by place;

-- name: areas
select area, is_resident, records from {table} order by first;

-- name: replicate_weights
-- Three numbers for each household that has all its replicate weights, in pieces as in plan.numbers.
select string_agg(substring(array_send(array[_record::float8, mixed, squares]) from 21), '') as numbers
from (select _record, {mixed} as mixed, {squares} as squares from {households} where not _resident) h
where squares is not null
group by _record >> 16;
