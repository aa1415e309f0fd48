-- Making a version's views, and publishing it by the functions in functions/.

-- name: create_view
create view {view} as {select};

-- name: replace_view
create or replace view {view} as {select};

-- name: show
select popsyn._show({run}, {name}, {source}::regclass, {version}, false);

-- name: columns
select name, type, col_description({view}::regclass, place) as comment
from popsyn._columns({view}::regclass);

-- name: seal
select popsyn._seal({version});

-- name: index
select popsyn._index({version}, {by_zone});

-- name: share_indexed
-- Of the population's two indexes. A build first scans the table, and then writes the sorted rows.
select ((
    select count(*) from pg_index where indrelid = {table}::regclass
) + (
    select coalesce(sum(case
        when tuples_total > 0 then 0.6 + 0.4 * tuples_done / tuples_total
        else 0.5 * blocks_done / nullif(blocks_total, 0)
    end), 0)
    from pg_stat_progress_create_index
    where relid = {table}::regclass and datname = current_database()
))::float8 / 2;

-- name: publish_if_working
set local lock_timeout = '100ms';
select popsyn._publish(id)
from (select id from popsyn.versions where id = {version} and state = 'working' and verdict is not null for update) v;

-- name: publish
-- Whoever publishes a rejected version has overruled its limits.
update popsyn.versions set failure = null where id = {version};
select popsyn._publish({version});
