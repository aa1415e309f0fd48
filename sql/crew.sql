-- The jobs of planning. Each makes one scratch table, and is done when that table is there.

-- name: missing
select name from unnest({names}::text[]) with ordinality as t (name, place)
where not exists (select from pg_class where relnamespace = 'popsyn'::regnamespace and relname = t.name::name)
order by place;

-- name: add_job
insert into popsyn.planning_jobs (makes, statement) values ({makes}, {statement})
on conflict (makes) do nothing;

-- name: take_job
-- Whoever holds the row has the job. A rollback or a lost connection gives it back.
delete from popsyn.planning_jobs
where makes = (select makes from popsyn.planning_jobs where makes = {makes} for update skip locked)
returning statement;

-- name: job_settings
-- A slice is sized to be sorted in this memory, and the jobs are the parallelism. The planner cannot
-- know how many rows a slice has, and a nested loop over them would not end.
set local enable_nestloop = off;
set local work_mem = '256MB';
set local max_parallel_workers_per_gather = 0;
set local max_parallel_maintenance_workers = 0;

-- name: usual_settings
-- After a job or the linking, since the transaction goes on if it is a whole submission's.
set local enable_nestloop to default;
set local work_mem = '64MB';
set local max_parallel_workers_per_gather to default;
set local max_parallel_maintenance_workers to default;

-- name: drop_jobs
-- This waits for the jobs in hand, so none makes a table afterwards.
delete from popsyn.planning_jobs;
delete from popsyn_queue.procrastinate_jobs where queue_name = {queue} and status = 'todo';

-- name: scratch_tables
select relname as name
from pg_class
where relnamespace = 'popsyn'::regnamespace and relkind = 'r' and starts_with(relname, {prefix});

-- name: drop_table
drop table if exists {table};

-- name: any_queued
select exists (select from popsyn_queue.procrastinate_jobs where queue_name = {queue} and status = 'todo');
