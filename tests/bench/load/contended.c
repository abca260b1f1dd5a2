/* The loads with several threads. A run warms up until every thread has begun, measures, and then
 * gives the threads a while to finish. With far more threads than cores a fair spin lock would need
 * minutes for that, so stragglers are left behind and their waits so far are counted. */
#include "tests/bench/load/load.h"
#include "tests/bench/load/lock.h"
#include "tests/bench/load/waits.h"

#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { QUEUE_SLOTS = 16, VICTIM_PAUSE_US = 1000, POLL_US = 500, STACK_BYTES = 256 * 1024 };
enum { FINISH_WITHIN_NS = 250 * NS_PER_MS };

struct worker {
    OWN_CACHE_LINE long index;
    _Atomic uint64_t turns;
    _Atomic uint64_t asked_ns, entries_when_asked; /* asked_ns is 0 unless it is waiting */
    struct waits waits;
};

/* The data shares the lock's cache line, as it would in a real program. */
static OWN_CACHE_LINE struct {
    lock_t lock;
    _Atomic uint64_t entries;
    int items;
} guarded;

enum phase { WARMING_UP, MEASURING, FINISHING };

static struct {
    OWN_CACHE_LINE _Atomic uint64_t phase;
    struct load load;
    OWN_CACHE_LINE pthread_barrier_t starting_line;
    atomic_long begun, finished;
} run;

static bool keep_going(void) { return peek(&run.phase) != FINISHING; }

/* A step is one 64-bit multiplication and one addition, each waiting for the last. */
static inline void work(long steps) {
    uint64_t state = 1;
    while (steps-- > 0) {
        state = state * UINT64_C(0x9e3779b97f4a7c15) + 1;
        __asm__ volatile("" : "+r"(state));
    }
}

static _Noreturn void report_overlap(void) {
    stop_with(STATUS_NO_EXCLUSION, "mutual exclusion failed: two threads were inside at once");
}

static inline void take_turn(struct worker *self) {
    uint64_t on_entry = peek(&guarded.entries);
    work(run.load.steps_inside);
    if (peek(&guarded.entries) != on_entry) report_overlap();
    poke(&guarded.entries, on_entry + 1);
    poke(&self->turns, peek(&self->turns) + 1);
}

static inline void take_timed_turn(struct worker *self, uint64_t hold_ns) {
    uint64_t asked = now_ns(), entries_before = peek(&guarded.entries);
    poke(&self->entries_when_asked, entries_before);
    poke(&self->asked_ns, asked);
    acquire(&guarded.lock);
    uint64_t passes = peek(&guarded.entries) - entries_before, entered = now_ns();
    take_turn(self);
    while (hold_ns && now_ns() - entered < hold_ns) continue;
    release(&guarded.lock);
    if (peek(&run.phase) != WARMING_UP) add_wait(&self->waits, entered - asked, passes);
    poke(&self->asked_ns, 0);
}

static void storm(struct worker *self) {
    do { /* even a run that ends before any thread starts has used the lock */
        acquire(&guarded.lock);
        take_turn(self);
        release(&guarded.lock);
        work(run.load.steps_outside);
    } while (keep_going());
}

static void timed_storm(struct worker *self) {
    do { /* even a thread that starts late has a wait to show */
        take_timed_turn(self, 0);
        work(run.load.steps_outside);
    } while (keep_going());
}

static void keep_to_one_cpu(long rank) {
    cpu_set_t cpus;
    if (sched_getaffinity(0, sizeof cpus, &cpus) != 0 || CPU_COUNT(&cpus) <= rank) return;
    long seen = 0;
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &cpus) && seen++ != rank) CPU_CLR(cpu, &cpus);
    sched_setaffinity(0, sizeof cpus, &cpus);
}

static void hog_or_victim(struct worker *self) {
    bool is_victim = self->index > 0;
    while (keep_going()) {
        if (is_victim) usleep(VICTIM_PAUSE_US);
        take_timed_turn(self, is_victim ? 0 : run.load.hold_ns);
    }
}

static void produce_or_consume(struct worker *self) {
#ifdef HAS_CONDVAR
    static condvar_t not_full, not_empty;
    bool producer = self->index % 2;
    condvar_t *mine = producer ? &not_full : &not_empty,
              *theirs = producer ? &not_empty : &not_full;
    int blocked_at = producer ? QUEUE_SLOTS : 0;
    while (keep_going()) {
        acquire(&guarded.lock);
        while (guarded.items == blocked_at && keep_going()) wait_on(mine, &guarded.lock);
        guarded.items += producer ? 1 : -1;
        take_turn(self);
        wake_one(theirs);
        release(&guarded.lock);
    }
    acquire(&guarded.lock);
    wake_all(mine);
    wake_all(theirs);
    release(&guarded.lock);
#else
    (void)self;
    stop_with(STATUS_CANNOT_RUN, "this lock has no condition variable");
#endif
}

static void *run_worker(void *argument) {
    static void (*const bodies[])(struct worker *) = {[STORM] = storm,
                                                      [WAITS] = timed_storm,
                                                      [HOG] = hog_or_victim,
                                                      [QUEUE] = produce_or_consume};
    struct worker *self = argument;
    /* Sharing a CPU, the victim would preempt the hog on waking, and any lock would look fair. */
    if (run.load.kind == HOG) keep_to_one_cpu(self->index);
    pthread_barrier_wait(&run.starting_line);
    run.begun++;
    bodies[run.load.kind](self);
    run.finished++;
    return NULL;
}

/* Among 640 spinning threads an ordinary one wakes a second late from each sleep. Without the
 * privilege for this such a run takes longer, and the figures allow for that. */
static void outrank_the_workers(void) {
    pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){.sched_priority = 1});
}

static struct worker *start_workers(void) {
    struct worker *workers = mmap(NULL, run.load.threads * sizeof *workers, PROT_READ | PROT_WRITE,
                                  MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (workers == MAP_FAILED) stop_with(STATUS_CANNOT_RUN, "out of memory");
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_barrier_init(&run.starting_line, NULL, run.load.threads + 1);
    for (long i = 0; i < run.load.threads; i++) {
        pthread_t thread;
        workers[i].index = i;
        if (pthread_create(&thread, &attributes, run_worker, &workers[i]) != 0)
            stop_with(STATUS_CANNOT_RUN, "cannot start a thread");
    }
    pthread_attr_destroy(&attributes);
    outrank_the_workers();
    pthread_barrier_wait(&run.starting_line);
    return workers;
}

/* Returns how many threads had still not added themselves to `count` at the limit. */
static long await_all(atomic_long *count, uint64_t limit_ns) {
    uint64_t deadline = now_ns() + limit_ns;
    while (*count < run.load.threads && now_ns() < deadline) usleep(POLL_US);
    return run.load.threads - *count;
}

static void measure_throughput(void) {
    poke(&run.phase, MEASURING);
    uint64_t began = now_ns(), cpu_before = read_clock(CLOCK_PROCESS_CPUTIME_ID);
    uint64_t entries_before = peek(&guarded.entries);
    nanosleep(&(struct timespec){run.load.run_ns / NS_PER_S, run.load.run_ns % NS_PER_S}, NULL);
    double entries = (double)(peek(&guarded.entries) - entries_before);
    double cpu_ns = (double)(read_clock(CLOCK_PROCESS_CPUTIME_ID) - cpu_before);
    double elapsed_ns = (double)(now_ns() - began);
    poke(&run.phase, FINISHING);

    int entries_per_item = run.load.kind == QUEUE ? 2 : 1;
    printf("per_s=%.0f cpu_cores=%.2f", entries / entries_per_item / elapsed_ns * NS_PER_S,
           cpu_ns / elapsed_ns);
}

static void print_waits(const struct worker *workers) {
    static struct waits all;
    for (const struct worker *worker = workers; worker < workers + run.load.threads; worker++) {
        uint64_t asked = peek(&worker->asked_ns), before = peek(&worker->entries_when_asked);
        if (asked) add_wait(&all, now_ns() - asked, peek(&guarded.entries) - before);
        merge_waits(&all, &worker->waits);
    }
    printf(" max_wait_us=%.3f p999_wait_us=%.3f max_passed=%lu",
           (double)peek(&all.longest_ns) / NS_PER_US, (double)p999_ns(&all) / NS_PER_US,
           peek(&all.most_passes));
}

/* Catches the overlaps that were too brief for take_turn to see. */
static void check_that_no_entry_was_lost(const struct worker *workers) {
    uint64_t turns = 0;
    for (long i = 0; i < run.load.threads; i++) turns += peek(&workers[i].turns);
    if (turns != peek(&guarded.entries)) report_overlap();
}

void run_contended(struct load load) {
    run.load = load;
    prepare(&guarded.lock);
    struct worker *workers = start_workers();
    await_all(&run.begun, load.run_ns);
    measure_throughput();
    long unfinished = await_all(&run.finished, FINISH_WITHIN_NS);
    if (!unfinished) check_that_no_entry_was_lost(workers);
    if (load.kind == WAITS || load.kind == HOG) print_waits(workers);
    printf(" unfinished=%ld\n", unfinished);
}
