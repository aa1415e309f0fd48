-- Projects that workers submit by the clock.

-- name: add
insert into popsyn.schedules (run, cron, project, folder)
values ({run}, {cron}, {project}, {folder})
on conflict (run) do update
set (cron, project, folder, version_id) = (excluded.cron, excluded.project, excluded.folder, null);

-- name: list
select s.run, s.cron, s.folder, s.last_due, s.outcome, v.version, v.state,
    coalesce(s.failure, v.failure) as failure
from popsyn.schedules s
left join popsyn.status v using (version_id)
order by s.run;

-- name: exists
select exists (select from popsyn.schedules where run = {run});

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
