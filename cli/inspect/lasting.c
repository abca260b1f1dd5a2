/* What the looks, taken together, prove about a wait. */
#include "cli/inspect/pages.h"
#include "cli/inspect/target.h"

bool lasts(const struct survey *survey, const struct seen_thread *thread) {
    if (thread->sightings < survey->looks) return false;
    /* Threads that pass a mutex back and forth as a semaphore always find themselves its owner. */
    return thread->holder != thread || !thread->has_run || thread->wait.swapped;
}

static bool holder_stood_still(const struct seen_thread *waiter) {
    return waiter->holder ? !waiter->holder->has_run : waiter->fate != FATE_UNKNOWN;
}

bool is_one_wait(const struct survey *survey, const struct seen_thread *thread) {
    if (thread->left_wait) return false;
    /* A core shows only that a wait which cannot end would have gone on. */
    if (survey->looks == 1) return thread->fate > FATE_PRESENT || thread->wait.interrupting;
    if (!thread->has_run || thread->wait.swapped) return true;
    /* A signal wakes a waiter too, but none gets in while the holder does nothing. */
    return is_lock_wait(&thread->wait) && lasts(survey, thread) && holder_stood_still(thread);
}

/* An unlock wakes a waiter. So there was none if they all slept on, but for those with a timer. */
bool is_one_hold(const struct survey *survey, const struct seen_thread *waiter) {
    const struct target *target = waiter->target;
    if (!lasts(survey, waiter) ||
        (survey->looks == 1 && waiter->holder && waiter->holder != waiter))
        return false;
    if (waiter->holder == waiter || holder_stood_still(waiter)) return true;
    if (g_hash_table_contains(target->broken_holds, GSIZE_TO_POINTER(waiter->wait.address)))
        return false;
    bool one_slept_on = false;
    for (guint i = 0; i < target->threads->len; i++) {
        const struct seen_thread *other = target->threads->pdata[i];
        if (other->gone || other->left_wait || !is_lock_wait(&other->wait) ||
            other->wait.address != waiter->wait.address)
            continue;
        if (other->has_run && !other->wait.polls) return false;
        one_slept_on |= !other->has_run;
    }
    return one_slept_on;
}

/* A swapped lock's waiter may spin or poll, so its note says more than its system call. */
static bool can_go_on_by_itself(const struct seen_thread *thread) {
    if (thread->gone) return false;
    return thread->wait.swapped ? thread->wait.timed : !sleeps_until_woken(&thread->call);
}

bool may_await_signal(const struct seen_thread *waiter) {
    const struct seen_wait *wait = &waiter->wait;
    if (waiter->holder != waiter || wait->doing != DOING_LOCK ||
        wait->flags & (MX_REC_ROBUST | MX_REC_PRIO_INHERIT))
        return false;
    const struct target *target = waiter->target;
    if (wait->flags & MX_REC_PSHARED && times_page_is_mapped(target->space, wait->address) != 1)
        return true;
    for (guint i = 0; i < target->threads->len; i++)
        if (can_go_on_by_itself(target->threads->pdata[i])) return true;
    return false;
}
