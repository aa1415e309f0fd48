-- Turning loaded households and persons into a sample: filtered, derived, linked and numbered.
-- {households} and {persons} in the checks are subqueries over the loaded tables that add the
-- derived columns, _id, _area, _weight and "Kept": whether the project's filter keeps the row.

-- name: find
select * from popsyn.samples where fingerprint = {fingerprint};

-- name: get
select * from popsyn.samples where id = {id};

-- name: add
insert into popsyn.samples (fingerprint, household_columns, person_columns, findings)
values ({fingerprint}, {household_columns}, {person_columns}, {findings})
returning *;

-- name: link
-- One row for each household id in either file, with what the checks need to know of it.
create temp table links on commit drop as
select
    coalesce(h._id, p._id) as _id,
    h._row, h._area, h._weight, h."Kept" as kept, h."Vacant" as vacant,
    p._id as written, p.first_row, p.listed, p.persons
from {households} h
full join (
    select _id, min(_row) as first_row, count(*) as listed, count(*) filter (where "Kept") as persons
    from {persons} p
    group by _id
) p on p._id = h._id;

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
    returning a._id, l.written, l.first_row, l.listed, l.persons
)
update links l
set written = m.written, first_row = m.first_row, listed = m.listed, persons = m.persons
from moved m
where l._id = m._id;

-- name: faults
-- What keeps each row out of the sample, with a count and examples of each fault.
select
    fault,
    count(*) as rows,
    sum(persons)::bigint as persons,
    (array_agg(coalesce(_row, first_row) order by coalesce(_row, first_row)))[:5] as lines,
    (array_agg(_id order by coalesce(_row, first_row)))[:5] as ids
from links, lateral (select {fault} as fault) f
where fault is not null
group by fault;

-- name: fault
-- Null for a household that belongs in the sample.
case
    when _row is null then 'no household'
    when not kept then 'filtered'
    when _id is null then 'no id'
    when vacant or ({has_persons} and listed is null) then 'vacant'
    when _area is null then 'no area'
    when _weight is null or _weight < 0 then 'bad weight'
    when _weight = 0 then 'zero weight'
end

-- name: repeated_ids
select _id as id, (array_agg(_row order by _row))[:2] as lines, count(*) over () as ids
from links
where _row is not null and _id is not null and (kept or {filtered_too})
group by _id
having count(*) > 1
order by min(_row)
limit 5;

-- name: create_households
-- Numbered by id, so that the order of the file's rows changes nothing.
create temp table records on commit drop as
select
    row_number() over (order by length(_id), _id)::integer as _record,
    _row, written, coalesce(persons, 0)::integer as _persons
from links
where ({fault}) is null;
analyze records;

create table {table} as
select r._record, h._id, h._area, h._weight, r._persons, {columns}
from {households} h
join records r using (_row);
alter table {table} add primary key (_record);

-- name: any_record
select exists (select from records);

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

-- name: not_numbers
-- Values of a text column that are no numbers.
select _row as line, {column} as value, count(*) over () as rows
from {table}
where {column} is not null and {number} is null
order by _row
limit 5;
