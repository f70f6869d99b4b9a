"""Slow work on a server that many visitors share.

One thread, the *serving thread*, answers the sliders and buttons of all visitors. While it computes, everybody waits.
So a page gives slow work to a *job*, which runs in the background:

1. `limits.py` decides from the estimated cost whether work runs at once, runs as a job, or is refused.
2. `jobs.py` starts a job, and shows its status and its result on the page.
3. `job_queues.py` lets the job wait for a free thread, and shares the threads fairly among the visitors.
4. `job_context.py` gives the running job its stop signal, and ways to use a worker process.
5. `workers.py` starts and stops the worker processes.
6. `dispatch.py` brings the result back to the serving thread, which alone may change a page.
"""
