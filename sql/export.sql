-- Exports. They read a version's views and popsyn.versions, so a reader's rights are enough.

-- name: no_rows
select * from {view} limit 0;

-- name: copy
copy (select {values} from {rows} order by {order}) to stdout (format csv);

-- name: first_seed
-- That of the version which the others repopulate, so that kept households keep their points.
with recursive chain as (
    select base, seed from popsyn.versions where id = {version}
    union all
    select v.base, v.seed from popsyn.versions v join chain c on v.id = c.base
)
select seed from chain where base is null;

-- name: boundaries
select zone, wkb, crs from {boundaries} order by zone collate "C";

-- name: spans
-- Each unbroken range of ids in a zone, and how many of the zone's households come before it.
select zone, min(household_id) as first, min(place) - 1 as before
from (
    select zone, household_id, row_number() over (partition by zone order by household_id) as place
    from {households}
) h
group by zone, household_id - place
order by first;

-- name: zone_ids
select zone from {zones} order by zone collate "C";

-- name: zone_numbers
unnest({zones}::text[], {numbers}::bigint[]) as n (zone, {number})

-- name: greatest
select array[{values}]::float8[] from {view};

-- name: step
-- One more column. A fence keeps later steps from each working it out again.
(select *, {value} as {name} from {rows} {fence}) s

-- name: with_sums
(
    select * from {households}
    left join (select household_id, {sums} from {persons} group by household_id) p using (household_id)
) s

-- name: with_parents
{persons} join (select zone, {parents} from {zones}) z using (zone)

-- name: person_ids
string_agg(person_id::text, ' ' order by person_id)

-- name: kept
(select * from {rows} where {condition}) s

-- name: of_kept_households
(select * from {persons} where household_id in (select household_id from {households})) s

-- name: count
select count(*) from {rows};

-- name: comments
select attname as name, col_description(attrelid, attnum) as comment
from pg_attribute
where attrelid = {view}::regclass and attnum > 0
order by attnum;

-- name: filled
select array[{counts}]::bigint[] from {view} where {rows};

-- name: has_no_person
{rows} and household_id in (select household_id from {households} except select household_id from {persons})

-- name: is_kept
household_id in (select household_id from {households})

-- name: without_persons
select count(*)
from (select household_id from {households}) h
where not exists (select from {persons} p where p.household_id = h.household_id);

-- name: zone_cells
-- In the project's order. Those of a repopulated version's base come last.
select f.control, f.category, jsonb_build_array(f.control, f.category)::text as key, f.largest
from (
    select control, category, max(greatest(abs(result), abs(given))) as largest
    from {fit}
    where level = 'zone'
    group by control, category
) f
left join popsyn.cells c
    on (c.version_id, c.control, c.category) = ({version}, f.control, f.category)
order by c.cell, f.control, f.category;

-- name: zones_with_cells
{zones}
left join (
    select geography as zone,
        jsonb_object_agg(jsonb_build_array(control, category)::text, array[result, given]) as {cells}
    from {fit}
    where level = 'zone'
    group by geography
) c using (zone)
