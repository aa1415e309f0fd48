-- What a worker reads for a method that draws members into households.

-- name: profiles
-- The profile of each person of an area's sample households, in the order of its types and records.
select array_agg(p.profile order by a.position, r.place, p.member)
from {area_types} a
cross join lateral unnest(a.records) with ordinality as r (record, place)
join {member_profiles} m on m.record = r.record
cross join lateral unnest(m.profiles) with ordinality as p (profile, member)
where a.area_index = {area};
