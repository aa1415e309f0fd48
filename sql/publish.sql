-- Making a version's views, and publishing it by the functions in functions/0002_publish.sql.

-- name: create_view
create view {view} as {select};

-- name: columns
select name, type, col_description({view}::regclass, place) as comment
from popsyn._columns({view}::regclass);

-- name: seal
select popsyn._seal({version});

-- name: publish_if_working
set local lock_timeout = '100ms';
select popsyn._publish(id)
from (select id from popsyn.versions where id = {version} and state = 'working' and verdict is not null for update) v;

-- name: publish
-- Whoever publishes a rejected version has overruled its limits.
update popsyn.versions set failure = null where id = {version};
select popsyn._publish({version});
