-- PopulationSim's files. A reader's rights are enough for all but is_household and amounts.
-- The columns made here have capitals where they meet the sample's, which are in lower case.

-- name: are_numbers
-- Whether all ids are whole numbers, and stay apart as such.
select count(*) = count(distinct case when id ~ '^[0-9]+([.]0*)?$' then id::numeric end)
from (select distinct {id} as id from {view}) i;

-- name: known_records
(select sample_id from {reuse} union all select sample_id from {households} where sample_id is not null) r

-- name: with_point
regexp_replace({number}::text, '^-?[0-9]+$', '\&.0')

-- name: may_read
select has_table_privilege({table}, 'select');

-- name: residents
select sum(group_quarters)::bigint from {zones};

-- name: places
(select zone, households > 0 as "Filled", {values} from {zones} offset 0)

-- name: own_places
(select * from {places} p where zone in (select zone from {households}))

-- name: read_places
select {values}, "Filled" from {places} p order by {order};

-- name: drawn
(select * from {view} where household_id > {after} and not group_quarters) d

-- name: households
(
    select *, {sample_id} as "Sample id",
        nullif(count(sample_id) over (partition by zone, sample_id), 0) as "Copies"
    from {households}
    where group_quarters = {residents}
) h
join {places} z using (zone)

-- name: persons
{persons}
join (
    select household_id, {sample_id} as "Sample id",
        nullif(count(sample_id) over (partition by zone, sample_id), 0) as "Copies"
    from {households}
    where group_quarters = {residents}
) h using (household_id)
join {places} z using (zone)

-- name: weights_layer
select zone, sample_id, {sign} * weight as weight from {view}

-- name: weights
-- What is left of a base's weight after it is taken away again is an error of rounding.
(
    select zone, sample_id, sum(weight) as weight
    from ({layers}) l
    group by zone, sample_id
    having sum(weight) > 1e-12 * sum(abs(weight))
) w

-- name: fit_layer
select geography, control, category,
    {sign} * given as given, {sign} * weighted as weighted, {sign} * result as result
from {view}

-- name: fit
(
    select geography, control, category,
        sum(given) as given, sum(weighted) as weighted, sum(result) as result
    from ({layers}) l
    group by geography, control, category
) f

-- name: read_fit
select control, category,
    array_agg(geography), array_agg(given), array_agg(weighted), array_agg(result)
from {fit}
where control = any({controls}::text[])
group by control, category;

-- name: counted
select zone, {sums} from {rows} group by zone;

-- name: is_household
sample_id not in (select _id collate "default" from {sample} where _resident)

-- name: records
(
    select sample_id, sample_weight, a.*
    from {sample} s
    join (select {area}, {of_area} from {places} z where "Filled" group by 1, 2) a on a.{area} = s.area
    where {is_household}
) r

-- name: placed
(
    select sample_id, {geographies}, sum(weight) as weight, sum(copies) as copies
    from (
        select zone, sample_id, weight, 0 as copies from {weights}
        union all
        select zone, sample_id, 0, 1 from {households}
    ) u
    join {places} z using (zone)
    where {is_household}
    group by sample_id, {geographies}
    having sum(copies) >= {at_least}
) p

-- name: by_area
(
    select sample_id, {seed}, coalesce(weight, 0) as weight, coalesce(copies, 0) as copies
    from {records}
    full join {placed} using (sample_id, {seed})
) b
join (select sample_id, sample_weight from {sample}) s using (sample_id)

-- name: in_all_areas
(select sample_id, sum(weight) as weight, sum(copies) as copies from {records} group by sample_id) t

-- name: amounts
(
    select {own}
    from {households}
    left join (select {summed} from {persons} p group by _record) p using (_record)
) i
