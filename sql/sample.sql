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

-- name: link
-- One row for each household id in either file.
create temp table links on commit drop as
select
    coalesce(h._id, p._id) as _id, h._row, p._id as written, p.first_row, p.listed, p.persons, p.sums
from {households} h
full join (
    select _id, min(_row) as first_row, count(*) as listed, count(*) filter (where "Kept") as persons,
        array[{sums}]::float8[] as sums
    from {persons} p
    group by _id
) p on p._id = h._id;

-- name: index_links
create index on links (_row);
analyze links (_row);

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
    returning a._id, l.written, l.first_row, l.listed, l.persons, l.sums
)
update links l
set written = m.written, first_row = m.first_row, listed = m.listed, persons = m.persons,
    sums = m.sums
from moved m
where l._id = m._id;

-- name: judge
-- The fault that keeps each row out of the sample, or null.
create temp table judged on commit drop as
select l._id, _row, l.written, l.first_row, l.persons, h._resident, case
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
from judged, abs(coalesce(_row, first_row)) as line
where fault is not null
group by 1, 2
order by 1, 2;

-- name: repeated_ids
select _id as id, (array_agg(_row order by _row < 0, abs(_row)))[:2] as lines, count(*) over () as ids
from judged
where _row is not null and _id is not null and (fault is distinct from 'filtered' or {filtered_too})
group by _id
having count(*) > 1
order by min(abs(_row))
limit 5;

-- name: create_households
-- Numbered by id, so that the order of the file's rows changes nothing.
create temp table records on commit drop as
select
    row_number() over (order by _resident, length(_id), _id)::integer as _record,
    _row, written, persons as listed,
    greatest(persons, ({is_of_persons} or (_resident and {has_members}))::integer)::integer as _persons
from judged
where fault is null;
analyze records;

create table {table} as
select r._record, h._id, h._area, h._weight, h._resident, r._persons, {columns}
from {households} h
join records r using (_row);
alter table {table} add primary key (_record);

-- name: any_record
select exists (select from records);

-- name: create_lone_persons
-- In a sample of persons alone, each is the one member of its own household.
create table {table} as select _record, 1 as _member, {columns} from {households} h;
alter table {table} add primary key (_record, _member);

-- name: add_residents
-- A resident with no row among the persons gets one, with the columns that both tables have.
insert into {table} ({columns})
select {columns}
from (select h.*, 1 as _member from {households} h join records r using (_record)
      where h._resident and coalesce(r.listed, 0) = 0) h;

-- name: create_persons
create table {table} as
select
    r._record,
    row_number() over (partition by r._record order by {order})::integer as _member,
    {columns}
from {persons} p
join records r on r.written = p._id
where p."Kept";
alter table {table} add primary key (_record, _member);

-- name: finish
-- Joins read the record number only; statistics on hundreds of other columns would take long.
analyze {table} (_record);
