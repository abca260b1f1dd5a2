#include "cli/watch/vigil.h"

#include "cli/procfs.h"
#include "cli/watch/sleeper.h"

#include <string.h>

enum {
    /* Samples are 1/N of the hold's age apart, and stretches that long, so that a hold of hours
     * costs little and has few records. */
    AGE_PER_SAMPLE = 16,
    LONGEST_PAUSE_NS = 100000000,
    /* After a longer one, the command itself was stopped, and the holder may have been too. */
    BLIND_AFTER_NS = 400000000,
    WAITERS_PER_SAMPLE = 4,
    /* Rivals are sought for a holder that nobody outranks once it has lacked a CPU for so long. */
    RIVALS_AFTER_NS = 20000000,
    /* They are sought anew if none of them has run for so long. */
    RIVALS_STALE_NS = 50000000,
};

static bool take_sample(const struct obstacle *obstacle, struct thread_sample *sample) {
    sample_thread(obstacle->image->pid, obstacle->tid, sample);
    return obstacle_remains(obstacle);
}

/* The priorities of a long queue are read a few at a time. */
static void ask_waiters(struct vigil *vigil, const struct queue *queue) {
    for (guint i = 0; i < MIN(queue->waiters->len, WAITERS_PER_SAMPLE); i++) {
        const struct waiter *waiter = &g_array_index(queue->waiters, struct waiter,
                                                     vigil->waiters_asked++ % queue->waiters->len);
        struct thread_sample sample;
        if (sample_state(waiter->pid, waiter->tid, &sample))
            watch_note_waiter(&vigil->watch, &sample);
    }
}

static void note_sample(struct vigil *vigil, const struct obstacle *obstacle) {
    const struct thread_sample *last = &vigil->watch.last;
    uint64_t age_ns = last->at_ns - vigil->watch.record.since_ns;
    vigil->due_ns = last->at_ns + MIN(age_ns / AGE_PER_SAMPLE, LONGEST_PAUSE_NS);
    vigil->own_wait = obstacle->own_wait;
    if (last->state == THREAD_RUNNABLE || obstacle->own_wait.address)
        ask_waiters(vigil, obstacle->queue);
}

struct vigil *vigil_begin(const struct obstacle *obstacle) {
    struct thread_sample sample;
    if (!take_sample(obstacle, &sample)) return NULL;
    struct vigil *vigil = g_new(struct vigil, 1);
    *vigil = (struct vigil){obstacle->image, obstacle->hold, obstacle->queue->turns,
                            .first = sample, .first_awaited = obstacle->own_wait.address};
    watch_begin(&vigil->watch, &sample);
    vigil->watch.record.address = obstacle->hold.address;
    vigil->watch.record.group = obstacle->hold.group;
    vigil->watch.record.hold_stack = obstacle->hold.stack;
    note_sample(vigil, obstacle);
    return vigil;
}

/* A hold that nobody waited for at first has no time. The next one would have, if a waiter has
 * been there all along. */
bool vigil_is_of(const struct vigil *vigil, const struct obstacle *obstacle) {
    const struct mx_rec_hold *hold = &obstacle->hold;
    const struct queue *queue = obstacle->queue;
    if (vigil->image != obstacle->image || vigil->watch.last.tid != obstacle->tid ||
        vigil->hold.address != hold->address || vigil->hold.since_ns != hold->since_ns)
        return false;
    if (hold->since_ns) return true;
    return (hold->mode == MX_REC_SHARED || vigil->turns == queue->turns) &&
           (queue->oldest_ns <= vigil->watch.last.at_ns || queue->has_deadline);
}

static void store(struct vigil *vigil, bool is_final) {
    const struct mx_rec_watch *record = &vigil->watch.record;
    if (record->ended_ns > record->began_ns)
        peek_store(vigil->image, &vigil->index, record, is_final);
}

static void next_stretch(struct vigil *vigil, const struct obstacle *obstacle,
                         const struct thread_sample *sample) {
    store(vigil, true);
    vigil->index = 0;
    vigil->first = vigil->watch.last = *sample;
    vigil->first_awaited = obstacle->own_wait.address;
    watch_next_stretch(&vigil->watch);
}

static bool has_turned(const struct vigil *vigil, const struct obstacle *obstacle) {
    const struct thread_sample *first = &vigil->first, *last = &vigil->watch.last;
    if (last->at_ns - first->at_ns < (last->at_ns - vigil->watch.record.since_ns) / AGE_PER_SAMPLE)
        return false;
    return first->state != last->state || first->system_call != last->system_call ||
           first->sp != last->sp || vigil->first_awaited != obstacle->own_wait.address;
}

/* One that spins for a free lock, or is slow to wake, is short of a CPU and not behind a holder. */
static bool stayed_behind(const struct vigil *vigil, const struct obstacle *obstacle,
                          const struct thread_sample *sample) {
    const struct mx_rec_request *wait = &obstacle->own_wait;
    return wait->address && wait->address == vigil->own_wait.address &&
           sample->state != THREAD_STOPPED &&
           (sample->state == THREAD_ASLEEP || obstacle->own_wait_has_holder);
}

static void seek_stack(struct vigil *vigil, struct allowance *allowance) {
    struct watch *watch = &vigil->watch;
    const struct thread_sample *last = &watch->last;
    if (watch->record.frames[0] || !last->pc || last->pc != watch->asleep.pc ||
        last->sp != watch->asleep.sp || last->at_ns < allowance_resumes_ns(allowance))
        return;
    uint64_t began_ns = own_cpu_ns();
    note_sleeper_stack(vigil->image, last, &watch->record);
    allowance_spend(allowance, own_cpu_ns() - began_ns, last->at_ns);
}

static void seek_rivals(struct watch *watch, struct allowances *allowances) {
    const struct mx_rec_watch *record = &watch->record;
    bool outranked = record->waiter_tid && record->waiter_priority < record->priority;
    struct allowance *allowance = outranked ? &allowances->inversions : &allowances->rivals;
    bool has_rivals = watch->rivals &&
                      (*record->rival || record->ended_ns < watch->rivals_at_ns + RIVALS_STALE_NS);
    if (has_rivals || record->runnable_ns <= record->running_ns ||
        (!outranked && record->runnable_ns < RIVALS_AFTER_NS) ||
        record->ended_ns < allowance_resumes_ns(allowance))
        return;
    uint64_t began_ns = own_cpu_ns();
    watch_seek_rivals(watch);
    allowance_spend(allowance, own_cpu_ns() - began_ns, record->ended_ns);
}

static void add_sample(struct vigil *vigil, const struct obstacle *obstacle,
                       const struct thread_sample *sample) {
    struct watch *watch = &vigil->watch;
    if (stayed_behind(vigil, obstacle, sample))
        watch_add_behind(watch, sample, obstacle->own_wait.address, obstacle->own_wait.group);
    else if (watch_add(watch, sample))
        memset(watch->record.frames, 0, sizeof watch->record.frames);
}

bool vigil_look(struct vigil *vigil, const struct obstacle *obstacle,
                struct allowances *allowances) {
    if (now_ns() < vigil->due_ns) return true;
    struct watch *watch = &vigil->watch;
    struct thread_sample sample;
    if (!take_sample(obstacle, &sample)) return false;
    if ((sample.state == THREAD_GONE) != (watch->last.state == THREAD_GONE) ||
        (sample.at_ns - watch->last.at_ns > BLIND_AFTER_NS && sample.sleeps != watch->last.sleeps))
        next_stretch(vigil, obstacle, &sample);
    else
        add_sample(vigil, obstacle, &sample);
    note_sample(vigil, obstacle);
    store(vigil, false);
    if (!obstacle->own_wait.address) seek_stack(vigil, &allowances->stacks);
    if (has_turned(vigil, obstacle)) next_stretch(vigil, obstacle, &sample);
    seek_rivals(watch, allowances);
    store(vigil, false);
    return true;
}

void vigil_end(void *pointer) {
    struct vigil *vigil = pointer;
    watch_end(&vigil->watch);
    store(vigil, true);
    g_free(vigil);
}
