-- The queries that the web app offers to start from, for any version. The first comment is the title.
-- docs/how-to/queries.md works through the like of them on the demo.

-- name: sizes
-- Households and persons by zone
select zone, households, persons
from {zones}
order by zone

-- name: mean
-- A mean by zone
select zone, round(avg({number})::numeric, 2) as mean, count(*) as households
from {households}
where not group_quarters
group by zone
order by zone

-- name: members
-- One zone's persons, with their households
select *
from {persons} p
join {households} h using (zone, household_id)
where zone = {zone}
order by p.person_id

-- name: errors
-- Error by control
select level, control, sum(given) as given, sum(abs(result - given)) as error
from {fit}
group by level, control
order by error desc, control

-- name: worst
-- The cells of the zone with the greatest error
select geography, control, category, given, target, result
from {fit}
where level = 'zone'
    and geography = (select zone from {zones} order by error desc, zone limit 1)
order by abs(result - given) desc, control, category

-- name: copies
-- The sample records that are copied most
select sample_id, copies, round(expected::numeric, 1) as expected
from {reuse}
order by copies / nullif(expected, 0) desc nulls last, sample_id

-- name: versions
-- Every version of every run
select run, version, state, households, persons, error, verdict
from popsyn.status
order by run, version
