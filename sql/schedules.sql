-- Projects that workers submit by the clock.

-- name: add
insert into popsyn.schedules (run, cron, project, folder)
values ({run}, {cron}, {project}, {folder})
on conflict (run) do update
set (cron, project, folder) = (excluded.cron, excluded.project, excluded.folder);

-- name: list
select run, cron, folder, last_due, outcome, failure from popsyn.schedules order by run;

-- name: due_times
select run, cron from popsyn.schedules order by run;

-- name: remove
delete from popsyn.schedules where run = {run} returning true;

-- name: begin
update popsyn.schedules
set last_due = to_timestamp({due}), outcome = 'begun', failure = null
where run = {run}
returning project, folder;

-- name: end
update popsyn.schedules set outcome = {outcome}, failure = {failure} where run = {run};
