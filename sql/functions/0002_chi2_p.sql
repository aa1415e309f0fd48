-- Installed by migration 0002. Like a migration, this file never changes once released.

create function popsyn.chi2_p(chi2 double precision, degrees bigint) returns double precision
language plpgsql immutable strict parallel safe as $$
declare
    a float8 := degrees / 2.0;
    x float8 := chi2 / 2;
    log_gamma float8 := case when degrees % 2 = 1 then ln(pi()) / 2 else 0 end;
    log_front float8;
    term float8;
    total float8;
begin
    if degrees < 1 then
        return null;
    elsif x < 1e-20 then
        return 1;
    end if;
    for twice in reverse degrees - 2 .. 1 by 2 loop
        log_gamma := log_gamma + ln(twice / 2.0::float8);
    end loop;
    log_front := a * ln(x) - x - log_gamma;
    if log_front < -600 then  -- exp would raise an underflow
        return (x < a)::integer;
    elsif x < a + 1 then  -- the lower tail's series
        term := 1 / a;
        total := term;
        while term > total * 1e-16 loop
            a := a + 1;
            term := term * x / a;
            total := total + term;
        end loop;
        return greatest(1 - exp(log_front) * total, 0);
    end if;
    total := 0;  -- the upper tail's continued fraction, from the inside out
    for n in reverse (80 + 3 * sqrt(a))::integer .. 1 loop
        total := n * (a - n) / (x - a + 2 * n + 1 + total);
    end loop;
    return exp(log_front) / (x - a + 1 + total);
end
$$;

comment on function popsyn.chi2_p is 'The upper tail probability of a chi-square statistic.';
