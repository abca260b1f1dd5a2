"""Scenes with Python's locks, which are semaphores. The argument names one."""

import concurrent.futures
import os
import queue
import sys
import threading
import time

LONG = 0.3


def run_all(*bodies):
    threads = [threading.Thread(target=body) for body in bodies]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def contest(lock, while_held):
    held, asking = threading.Event(), threading.Event()

    def hold():
        with lock:
            held.set()
            asking.wait()
            while_held()

    def ask():
        held.wait()
        asking.set()
        with lock:
            pass

    run_all(hold, ask)


def pause():
    time.sleep(LONG)


def leave_while_held():
    pause()
    os._exit(0)


def idle(ending):
    tasks, simple_tasks = queue.Queue(), queue.SimpleQueue()
    event, counter = threading.Event(), threading.Semaphore(0)

    def poll():
        try:
            simple_tasks.get(timeout=LONG / 2)
        except queue.Empty:
            simple_tasks.get()

    def feed():
        pause()
        ending()
        tasks.put(0)
        for _ in range(4):
            simple_tasks.put(0)
        event.set()
        counter.release()

    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        list(pool.map(time.sleep, [0.01] * 3))
        waits = tasks.get, simple_tasks.get, simple_tasks.get, event.wait, counter.acquire
        run_all(feed, poll, poll, *waits)
        pool.submit(pause).result()


{
    "lock": lambda: contest(threading.Lock(), pause),
    "rlock": lambda: contest(threading.RLock(), pause),
    "unfinished": lambda: contest(threading.Lock(), leave_while_held),
    "idle": lambda: idle(lambda: None),
    "still-idle": lambda: idle(lambda: os._exit(0)),
}[sys.argv[1]]()
