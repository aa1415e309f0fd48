-- Projects that workers submit by the clock.

-- name: add
insert into popsyn.schedules (run, cron, project, folder, keep)
values ({run}, {cron}, {project}, {folder}, {keep})
on conflict (run) do update
set (cron, project, folder, keep, version_id)
    = (excluded.cron, excluded.project, excluded.folder, excluded.keep, null);

-- name: list
select s.run, s.cron, s.folder, s.last_due, s.outcome, v.version, v.state,
    coalesce(s.failure, v.failure) as failure, s.keep
from popsyn.schedules s
left join popsyn.status v using (version_id)
order by s.run;

-- name: exists
select exists (select from popsyn.schedules where run = {run});

-- name: surplus
-- The numbers of the versions beyond those to keep, newest first. The one that has the inputs as
-- the schedule last read them stays, or the schedule would make it again.
select array_agg(v.number order by v.number desc)
from popsyn.schedules s
join popsyn.runs r on r.name = s.run
cross join lateral (
    select id, number from popsyn.versions where run_id = r.id order by number desc offset s.keep
) v
where s.run = {run} and s.keep is not null and v.id is distinct from s.version_id;

-- name: due_times
select run, cron from popsyn.schedules order by run;

-- name: remove
delete from popsyn.schedules where run = {run} returning true;

-- name: begin
update popsyn.schedules
set last_due = to_timestamp({due}), outcome = 'begun', failure = null
where run = {run}
returning project, folder, version_id;

-- name: end
update popsyn.schedules
set outcome = {outcome}, failure = {failure}, version_id = (select id from popsyn.versions where id = {version})
where run = {run};
