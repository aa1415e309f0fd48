-- Setting runs side by side. {measures} and {reuse} are one version's views.

-- name: controls
select is_controlled, control, sum(error) as error
from {measures}
group by is_controlled, control
order by is_controlled desc, control;

-- name: reuse
-- Divergence is that of the copies of each sample household from its share of its area's weight.
select
    count(*) as records,
    count(*) filter (where copies > 0) as used,
    max(copies) as most,
    sum(copies * ln(copies / expected)) filter (where copies > 0) / nullif(sum(copies), 0) as divergence
from {reuse};
