"""The web app of `popsyn serve`: another way in to the functions behind the commands.

Start at `server.py`, and then `app.py`, which lists the pages. Every request passes `guard.py`, and
a function of `pages/` answers it as a `Visit`. No page waits for long work: what changes anything
is a process of `tasks.py`, and slow reading is a thread of `later.py`.
"""
