-- Turning loaded households and persons into a sample: filtered, derived, linked and numbered.
-- {households} and {persons} are subqueries over the loaded tables that add the derived columns,
-- _id, _area, _weight, _resident and "Kept": whether the project's filter keeps the row.

-- name: find
select * from popsyn.samples where fingerprint = {fingerprint};

-- name: get
select * from popsyn.samples where id = {id};

-- name: add
insert into popsyn.samples (fingerprint, household_columns, person_columns, findings)
values ({fingerprint}, {household_columns}, {person_columns}, {findings})
returning *;

-- name: row_as_id
(({prefix} || row_number() over (order by _row)) collate "C")

-- name: no_persons
(select '' collate "C" as _id, 0 as _row, true as "Kept" where false)

-- name: linking_settings
-- Only one submission links at a time, so it may take more memory than other queries. A parallel
-- plan sorts the persons' groups after hashing them, and is slower than one process.
set local work_mem = '256MB';
set local max_parallel_workers_per_gather = 0;

-- name: link
-- One row for each household id in either file.
create temp table links on commit drop as
select
    coalesce(h._id, p._id) as _id, h._row, p._id as written, p.first_row, p.last_row,
    p.listed, p.persons, p.sums
from {households} h
full join (
    select _id, min(_row) as first_row, max(_row) as last_row, count(*) as listed,
        count(*) filter (where "Kept") as persons, array[{sums}]::float8[] as sums
    from {persons} p
    group by _id
) p on p._id = h._id;

-- name: index_links
create index on {table} (_row);
analyze {table} (_row);

-- name: sum_of_row
coalesce((select l.sums[{number}] from links l where l._row = r._row), 0)

-- name: unlinked
-- Ids that occur in one file only, in case they are one id written in two ways.
select
    array(select _id from links where _row is null and _id is not null) as of_persons,
    array(select _id from links where listed is null and _id is not null) as of_households;

-- name: relink
with alias as (
    select * from unnest({of_persons}::text[], {of_households}::text[]) as a (written, _id)
), moved as (
    delete from links l using alias a
    where l._row is null and l._id = a.written
    returning a._id, l.written, l.first_row, l.last_row, l.listed, l.persons, l.sums
)
update links l
set written = m.written, first_row = m.first_row, last_row = m.last_row, listed = m.listed,
    persons = m.persons, sums = m.sums
from moved m
where l._id = m._id;

-- name: screen
-- The fault that keeps each row out of the sample, or null.
create temp table screened on commit drop as
select l._id, _row, l.written, l.first_row, l.last_row, l.persons, l.sums, h._area, h._resident, case
    when _row is null then 'no household'
    when not (h."Kept" or h._resident) then 'filtered'
    when l._id is null then 'no id'
    when not h._resident and (h."Vacant" or ({has_members} and l.listed is null)) then 'vacant'
    when h._area is null then 'no area'
    when h._weight is null or h._weight < 0 then 'bad weight'
    when h._weight = 0 then 'zero weight'
    when h._resident and l.persons > 1 then 'crowded'
end as fault
from links l
left join {households} h using (_row);

-- name: faults
-- Rows of a file of residents have negative numbers.
select
    fault,
    coalesce(_row < 0, false) as is_of_residents,
    count(*) as rows,
    sum(persons)::bigint as persons,
    (array_agg(line order by line))[:5] as lines,
    (array_agg(_id order by line))[:5] as ids
from screened, abs(coalesce(_row, first_row)) as line
where fault is not null
group by 1, 2
order by 1, 2;

-- name: repeated_ids
with ids as not materialized (
    select _id, _row from screened
    where _row is not null and _id is not null and (fault is distinct from 'filtered' or {filtered_too})
)
select _id as id, (array_agg(_row order by _row < 0, abs(_row)))[:2] as lines, count(*) over () as ids
from ids
where _id in (select _id from ids group by _id having count(*) > 1)
group by _id
order by min(abs(_row))
limit 5;

-- name: number
-- By area and id, so that the order of the file's rows changes nothing.
create table if not exists {table} with (autovacuum_enabled = off) as
select
    row_number() over (order by _resident, _area, length(_id), _id)::integer as _record,
    _row, written, first_row, last_row, persons as listed, sums,
    greatest(persons, ({is_of_persons} or (_resident and {has_members}))::integer)::integer as _persons
from screened
where fault is null;
create index on {table} using brin (_record);
alter table {table} alter _record set statistics 2, alter _row set statistics 2, alter written set statistics 2;
analyze {table} (_record, _row, written);

-- name: households_of_slice
-- A job cannot see the temporary table `links`, where households look up their sums.
-- Here and for persons, the range of rows spares a job most of a file that is in order of areas.
(
    with links as not materialized (select _row, sums from {records})
    select h.*, r._record, r._persons, r.listed as "Listed", 1 as _member
    from {households} h
    join {records} r using (_row)
    where r._record between {first} and {last} and h._row between
        (select min(_row) from {records} where _record between {first} and {last})
        and (select max(_row) from {records} where _record between {first} and {last})
)

-- name: create_households
create table {table} as
select h._record, h._id, h._area, h._weight, h._resident, h._persons, {columns} from {heads} h;

-- name: create_lone_persons
-- In a sample of persons alone, each is the one member of its own household.
create table {table} as select h._record, h._member, {columns} from {heads} h;

-- name: create_persons
create table {table} as
select
    r._record,
    row_number() over (partition by r._record order by {order})::integer as _member,
    {columns}
from {persons} p
join {records} r on r.written = p._id
where p."Kept" and r._record between {first} and {last} and p._row between
    (select min(first_row) from {records} where _record between {first} and {last})
    and (select max(last_row) from {records} where _record between {first} and {last});

-- name: residents_with_persons
-- Each resident with the first person of its id, and the number of such persons.
(
    select h._row, {columns}, coalesce(p."Found", 0) as "Found"
    from (select *, {on} as "Id" from {residents} r) h
    left join (
        select distinct on ("Id") *, count(*) over (partition by "Id") as "Found"
        from (select *, {id} as "Id" from {persons} r) r
        order by "Id", _row
    ) p on p."Id" = h."Id"
)

-- name: residents_not_alone
select _row as line, "Found" as persons from {residents} r where "Kept" and "Found" <> 1 order by 1;

-- name: add_residents
-- A resident with no row among the persons gets one, with the columns that both tables have.
insert into {table} ({columns})
select {columns} from {heads} h where _resident and coalesce("Listed", 0) = 0;

-- name: bound_slice
-- With the check, attaching the slice need not read it. It never changes, and autovacuum would
-- take as large a sample of each slice as of a whole table.
alter table {table}
    add constraint slice check (_record >= {first} and _record < {last} + 1),
    set (autovacuum_enabled = off);

-- name: add_key
alter table {table} add primary key ({key});

-- name: rename
alter index {old_key} rename to {new_key};
alter table {old} rename to {new};

-- name: create_whole
create table {table} (like {first}) partition by range (_record);

-- name: attach
alter table {table} attach partition {part} for values from ({start}) to ({stop});
alter table {part} drop constraint slice;

-- name: analyze
-- Joins read the record number only; statistics on hundreds of other columns would take long.
set local default_statistics_target = {target};
analyze {table} (_record);
reset default_statistics_target;

-- name: ends
-- The first and the last rows of a loaded table. The last one's _row is at least the count of rows.
select _row as line, {texts} as texts, array[{numbers}]::float8[] as numbers
from (
    (select * from {table} where _row <= 10 * {most} order by _row limit {most})
    union
    (select * from {table} where _row > {rows} - {most} order by _row desc limit {most})
) r
order by _row;

-- name: is_used
select _row from {table} r where _row = {line} and ("Kept" or _resident);

-- name: named_rows
select line, names
from (
    select abs(_row) as line, array_replace({labels}, null, '') || array[_id, 'row ' || abs(_row)] as names
    from {table} r
    where sign(_row) = {sign}
) r
where names && {names}::text[];

-- name: cells
select _row as line, {labels} as labels, _weight as weight
from {table} r
where "Kept" and _row > 0
order by _row;

-- name: repeats_members
-- Whether a household in use has two persons of one number.
select exists (
    select from {persons} p
    where "Kept" and {member} is not null
        and _id in (select written from screened where fault is distinct from 'filtered')
    group by _id, {member}
    having count(*) > 1
);

-- name: rows_of_households
-- How the rows of one id lie, for the ids of which `where` keeps any.
select
    coalesce(bool_or(used > 1), false) as are_several,
    bool_or(used < rows) as are_cut,
    bool_or(differ) as differ,
    bool_or(span > rows) as are_scattered
from (
    select
        count(*) as rows,
        count(*) filter (where is_used) as used,
        min(_weight) filter (where is_used) < max(_weight) filter (where is_used)
            or min(_area) filter (where is_used) < max(_area) filter (where is_used) as differ,
        max(place) - min(place) + 1 as span
    from (
        select _id, _weight, _area, "Kept" or _resident as is_used, row_number() over (order by _row) as place
        from {households} h
        where _id is not null
    ) h
    group by _id
) h
where used > 0;

-- name: repeats_value
-- Whether a row that `where` leaves out has the id of one that it keeps, and its value too.
select exists (
    select from {households} h group by _id, {column} having bool_or("Kept") and not bool_and("Kept")
);

-- name: keep_first_rows
update screened set fault = 'filtered'
from (
    select p._row, row_number() over (partition by j._id order by {order}) as place
    from {persons} p
    join screened j using (_row)
    where j._id is not null and j.fault is distinct from 'filtered'
) ranked
where screened._row = ranked._row and place > 1;
