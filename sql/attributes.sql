-- The sample's attributes that the draw balances, as codes.

-- name: probe
-- Some records from all through the sample, found by their key.
select {columns}
from {sample}
where _record = any (array(
    select generate_series(1, last, last / {most} + 1) from (select max(_record) as last from {sample}) s
));

-- name: view
select _record as record, ({codes})::bigint as codes from {sample}

-- name: of_records
select array_agg(codes order by record) from {view} where record = any ({records}::integer[]);
