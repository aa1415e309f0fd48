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
-- By runs of numbers, since planning a long list for each slice takes longer than reading it.
select substring(array_send(array_agg(codes order by record)) from 21) as codes
from unnest({firsts}::integer[], {lasts}::integer[]) as run (first, last),
    lateral (select * from {view} where record between first and last offset 0) v;
