-- Adopting a population that was made elsewhere. Users' columns are in lower case, so capitals keep
-- ours apart. The temporary tables adopted_households and adopted_persons have a row for each
-- household and person: its row in the file, its ids, its zone, and its record in the sample.

-- name: is_used_source
select exists (
    select from popsyn.versions, jsonb_array_elements(inputs) as input
    where (input ->> 'source')::integer = {id}
);

-- name: drop_source
drop table {table};
delete from popsyn.sources where id = {id};

-- name: place_in_file
((row_number() over (order by _row))::text collate "C")

-- name: read_households
create temp table written_households on commit drop as
select _row, {id} as id, {zone} as zone, {sample_id}::text collate "C" as sample_id from {file};
analyze written_households;

-- name: read_persons
create temp table written_persons on commit drop as
select _row, {id}::text collate "C" as id, {household} as household, {member}::float8 as member,
    {zone}::text collate "C" as zone
from {file};
analyze written_persons;

-- name: read_expanded
-- PopulationSim gives the household in row N of this file the id N.
create temp table expanded on commit drop as
select (row_number() over (order by _row))::text collate "C" as id, {zone} as zone, {sample_id} as sample_id
from {file};
analyze expanded;

-- name: expanded_by_rank
-- For ids with gaps, or that follow other households': row N is that of the Nth lowest id.
update expanded e set id = h.id
from (select id, row_number() over (order by length(id), id)::text as place from written_households) h
where e.id = h.place and not exists (select from written_households where id !~ '^[0-9]+$');

-- name: not_in_expanded
select count(*) from written_households h
where not exists (select from expanded e where (e.id, e.zone) = (h.id, h.zone));

-- name: with_expanded
(select h._row, h.id, h.zone, e.sample_id from written_households h join expanded e using (id))

-- name: empty
select _row as line, count(*) over () as rows from {table} where {column} is null order by _row limit 5;

-- name: repeated
select id, min(_row) as first, max(_row) as last, count(*) over () as ids
from {table}
where id is not null
group by id
having count(*) > 1
order by min(_row)
limit 5;

-- name: not_a_number
-- An id that a whole number would not show as it is. pandas writes 7 as 7.0 beside an empty cell.
(select id from {table} where id !~ '^(?:0|-?[1-9][0-9]{{0,17}})(?:\.0)?$' order by _row limit 1)
union all
(select id from {table} a where id like '%.0' and exists (select from {table} b where b.id = left(a.id, -2)) limit 1);

-- name: as_number
split_part({id}, '.', 1)::bigint

-- name: range_of_ids
select coalesce(min({number}), 0) as least, coalesce(max({number}), 0) as greatest from {table} w;

-- name: counts_of
select {column} as written, count(*) as rows from {table} w where {column} is not null group by 1 order by 1;

-- name: sample_ids
select {id}::text as written, _id from {sample} where {of_all} or (_resident and {id} is not null);

-- name: place_households
create temp table adopted_households on commit drop as
select w._row, ({number})::{type} as "Household", w.id as "Written", z.place as "Zone", s._record, s._persons
from {written} w
join unnest({zones}::text[], {places}::integer[]) as z (written, place) on z.written = w.zone
left join unnest({written_ids}::text[], {sample_ids}::text[]) as m (written, id) on m.written = w.sample_id
left join {sample} s on s._id = m.id collate "C";
analyze adopted_households;

-- name: unmatched_households
-- Ids that occur in one file only, in case they are one id written in two ways.
select
    array(
        select distinct household from written_persons p
        where household is not null and not exists (select from written_households h where h.id = p.household)
    ) as of_persons,
    array(
        select id from written_households h
        where not exists (select from written_persons p where h.id = p.household)
    ) as of_households;

-- name: rewrite_households
update written_persons p set household = a.id
from unnest({written}::text[], {ids}::text[]) as a (written, id)
where p.household = a.written;

-- name: without_household
select _row as line, household, count(*) over () as rows
from written_persons p
where not exists (select from written_households h where h.id = p.household)
order by _row
limit 5;

-- name: in_other_zones
select p._row as line, p.zone, h.zone as of_household, count(*) over () as rows
from written_persons p
join written_households h on h.id = p.household
where ltrim(p.zone, '0') not in (ltrim(h.zone, '0'), ltrim(h.zone, '0') || '.0') and p.zone || '.0' <> h.zone
order by p._row
limit 5;

-- name: place_persons
-- A person is the sample's one of the same number, if the household has as many as its record.
create temp table adopted_persons on commit drop as
select w._row, ({number})::bigint as "Person", w.id as "Written", h."Household",
    (row_number() over household)::integer as _member,
    case when count(*) over (partition by h."Household") = h._persons then h._record end as _record
from written_persons w
join adopted_households h on h."Written" = w.household
window household as (partition by h."Household" order by w.member, w._row);
analyze adopted_persons;

-- name: persons_in_order
row_number() over (order by h."Household", w.member, w._row)

-- name: persons_of_sample
create temp table adopted_persons on commit drop as
select 0 as _row, row_number() over (order by h."Household", s._member) as "Person", '' as "Written",
    h."Household", s._member, s._record
from adopted_households h
join {sample} s using (_record);
analyze adopted_persons;

-- name: linked
select count(*) as rows, count(_record) as linked from {table};

-- name: unlink
update {table} set _record = null;

-- name: without_persons
select "Written" as id, count(*) over () as rows
from adopted_households h
where not exists (select from adopted_persons p where p."Household" = h."Household")
order by _row
limit 5;

-- name: rows
-- Our keys, with columns of the file (f) and of the sample (s).
(
    select k.* {columns}
    from {keys} k
    left join {file} f on f._row = k._row
    left join {sample} s on {same_record}
)

-- name: no_file
(select 0 as _row where false)

-- name: same_household
s._record = k._record

-- name: same_person
(s._record, s._member) = (k._record, k._member)

-- name: any_row
select from {rows} r where {test} limit 1;

-- name: of_kind
(select * from {sample} where _record in (select _record from {records} where _resident = {kind}))

-- name: count_rows
select array[{counts}]::bigint[] from {rows} r;

-- name: foreign_values
-- Some of a column's values that the sample lacks, each with whether the sample has any other.
with own as (
    select distinct {column} as value from {table} where {column} is not null
), marked as (
    select own.value, s.value is null as is_foreign
    from own
    left join (select distinct {column} as value from {sample}) s using (value)
)
select value, exists (select from marked where not is_foreign) as has_others
from marked
where is_foreign
order by value collate "C"
limit 3;

-- name: with_sum
(
    select h.*, coalesce(p."Sum", 0)::{type} as {name}
    from {households} h
    left join (select "Household", sum({value}) as "Sum" from {persons} p group by 1) p using ("Household")
)

-- name: flagged_resident
coalesce(lower(group_quarters::text) in ('true', 't', '1', 'yes', 'y'), false)

-- name: sample_says_resident
coalesce((select s._resident from {sample} s where s._record = r._record), false)

-- name: with_borrowed
(
    select r.* {columns}
    from {rows} r
    left join (select * from {other} o where {is_first}) o using ("Household")
)

-- name: set_aside
create temp table {table} on commit drop as select * from {rows} r;

-- name: drop_keys
drop table if exists pg_temp.written_households, pg_temp.written_persons, pg_temp.expanded,
    pg_temp.adopted_households, pg_temp.adopted_persons;

-- name: with_flag
(select r.*, {is_resident} as "Resident" from {rows} r)

-- name: ids_of_residents
select min({id}) as least, max({id}) as greatest,
    exists (select from {residents} a join {keys} k using ({id})) as are_taken
from {residents};

-- name: layer
select {values} from {rows} k left join {sample} s on {same_record}

-- name: store_households
create table {table} as
select "Household", {written} as "Written", "Zone", _record, {is_resident} as _resident {columns}
from {rows} r
order by "Household";
alter table {table} add primary key ("Household");
create index on {table} ("Zone");
analyze {table} ("Household", "Zone", _record, _resident);

-- name: store_persons
create table {table} as
select r."Person", {written} as "Written", "Household", h."Zone", r._record, r._member, h._resident {columns}
from {rows} r
join {households} h using ("Household")
order by r."Person";
alter table {table} add primary key ("Person");
create index on {table} ("Household");
create index on {table} ("Zone");
analyze {table} ("Person", "Household", "Zone", _record, _member, _resident);

-- name: stored_rows
(select k.* {columns} from {table} k left join {sample} s on {same_record})

-- name: not_residents
(select * from {rows} r where not _resident)

-- name: residents
-- Each with the columns of its one person.
(select h.* {columns} from {households} h left join {persons} p using ("Household") where h._resident)

-- name: count_cells
-- Most rows repeat others in the columns that a control reads, so each combination is tested once.
select "Zone" as zone, array[{sums}]::float8[] as sums
from (select "Zone" {columns}, count(*) as "Rows" from {rows} r group by "Zone" {columns}) r
group by "Zone";

-- name: sizes
select "Zone" as zone, _resident as is_resident, count(*) as rows from {table} group by 1, 2;

-- name: forget_controls
delete from popsyn.cells where version_id = {version} and control = any ({controls}::text[]);

-- name: finish_units
update popsyn.units set state = 'done', started_at = now(), finished_at = now() where version_id = {version};

-- name: set_last_person
update popsyn.versions set last_person = greatest(last_person, {person}) where id = {version};

-- name: published
select v.id, v.method, v.fingerprint, v.release
from popsyn.versions v
join popsyn.runs r on (r.id, r.published) = (v.run_id, v.number)
where r.name = {name};

-- name: entry
-- The adopted households' entry among the inputs of this version, or of one that it repopulates.
with recursive steps as (
    select base, inputs from popsyn.versions where id = {version}
    union all
    select v.base, v.inputs from popsyn.versions v join steps s on v.id = s.base
)
select input from steps, jsonb_array_elements(inputs) as input where input ->> 'key' = {key};

-- name: population
-- From here on, these are parts of the version's views, as in views.sql.
from {table} k
join {zones} z on z.zone_index = k."Zone"
left join {sample} s on {same_record}

-- name: weights
from (select "Zone", _record, count(*)::float8 as copies from {table} group by 1, 2) k
join {zones} z on z.zone_index = k."Zone"
join {sample} s using (_record)

-- name: placed_households
select _record as record, 0 as member, 1 as amount from {table}

-- name: placed_zones
-- The validation cells are counted once, by zone. So a zone's number stands in for a record.
select zone, parents, zone_index as record, 0 as member, 1 as amount from {zones} where not group_quarters

-- name: no_reuse
from (select * from {sample} where false) s, (select 0::bigint as copies) c
window area as ()
