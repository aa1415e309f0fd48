"""Holding a worker at a chosen moment of a unit, so that a fault is sure to strike just then."""

from tests.commands import wait_until

# Each trigger waits for an advisory lock that the test holds.
_TRIGGERS = {
    "before": """
        create trigger hold before update on popsyn.units for each row
        when (new.unit = 1 and new.state = 'done') execute function public.hold()
    """,
    "during": """
        create constraint trigger hold after update on popsyn.units initially deferred for each row
        when (new.unit = 1 and new.state = 'done') execute function public.hold()
    """,
    "after": """
        create trigger hold before delete on popsyn_queue.procrastinate_jobs for each row
        when (old.args ->> 'step' = '1') execute function public.hold()
    """,
}
_WAITING = """
    select pid from pg_locks
    where locktype = 'advisory' and objid = 1 and objsubid = 1 and not granted
        and database = (select oid from pg_database where datname = current_database())
"""


class Hold:
    """Stops whoever does unit 1 `before`, `during` or `after` its commit."""

    def __init__(self, town, moment):
        self.town = town
        town.conn.execute(f"""
            create function public.hold() returns trigger language plpgsql as
                'begin perform pg_advisory_xact_lock_shared(1); return coalesce(new, old); end';
            {_TRIGGERS[moment]};
            select pg_advisory_lock(1);
        """)

    def reached(self):
        """Wait until a worker is held, and return its backend's process id."""
        wait_until(lambda: self.town.column(_WAITING))
        return self.town.column(_WAITING)[0]

    def release(self):
        self.town.conn.execute("select pg_advisory_unlock(1)")
