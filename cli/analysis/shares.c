/* Shares of held time, and whether `time-fair` would even them out. Held time here is contested
 * time: the recorder times a hold only while another thread waits. */
#include "cli/analysis/judgement.h"
#include "cli/text.h"

#include <string.h>

enum {
    LEAST_HOLD_RATIO = 8,  /* below this, the `bounded` lock's patience evens out enough */
    LEAST_LONG_HOLDS = 8,  /* fewer are accidents, not a habit */
    LEAST_SHARE_RATIO = 2, /* equal threads differ by less, by chance */
    RUN_ONE_IN = 5, /* the part of the run that the long holds, and the waits, must each take */
};

/* Readers overlap, a semaphore has several holders, and other processes' waiters are not seen. */
static bool has_held_time(const struct mutex *mutex) {
    return (mutex->kind == KIND_MUTEX || mutex->kind == KIND_SPINLOCK) && !mutex->process_shared;
}

void add_held_shares(struct mutex *mutex) {
    if (!has_held_time(mutex)) return;
    double total_ns = 0;
    for (size_t i = 0; i < mutex->usage_count; i++)
        total_ns += (double)mutex->usages[i].contested_ns;
    mutex->has_held_shares = total_ns > 0;
    for (size_t i = 0; i < mutex->usage_count && total_ns > 0; i++)
        mutex->usages[i].held_share = (double)mutex->usages[i].contested_ns / total_ns;
}

static double mean_hold_ns(const struct usage *usage) {
    return (double)usage->contested_ns / (double)MAX(usage->acquisitions, 1);
}

static bool is_much_of_the_run(const struct mutex *mutex, uint64_t ns) {
    return ns >= mx_excess(mutex->process->started_at, mutex->process->ended_at) / RUN_ONE_IN;
}

/* The thread with the most held time, if long holds are its habit. */
static const struct usage *find_hog(const struct mutex *mutex) {
    const struct usage *hog = NULL, *end = mutex->usages + mutex->usage_count;
    for (const struct usage *usage = mutex->usages; usage < end; usage++)
        if (usage->thread->tid && (!hog || usage->contested_ns > hog->contested_ns)) hog = usage;
    if (!hog || hog->acquisitions < LEAST_LONG_HOLDS) return NULL;
    for (const struct usage *usage = mutex->usages; usage < end; usage++)
        if (usage->longest.holder == hog->thread && usage->longest.hold_ns > hog->contested_ns / 2)
            return NULL;
    return hog;
}

/* Of the threads with far shorter holds that would use more of the lock, the worst served. One that
 * pauses between turns gains nothing, since no lock lies idle for it. */
static const struct usage *find_crowded_out(const struct mutex *mutex, const struct usage *hog) {
    const struct usage *found = NULL, *end = mutex->usages + mutex->usage_count;
    uint64_t long_holds_ns = 0;
    for (const struct usage *usage = mutex->usages; usage < end; usage++) {
        bool is_short = mean_hold_ns(usage) * LEAST_HOLD_RATIO <= mean_hold_ns(hog);
        bool waits_much = is_much_of_the_run(mutex, usage->total_wait_ns);
        if (!is_short) long_holds_ns += usage->contested_ns;
        if (is_short && waits_much && usage->thread->tid &&
            usage->prompt_ns > usage->contested_ns / 2 &&
            (!found || usage->contested_ns < found->contested_ns))
            found = usage;
    }
    bool fits = found && found->held_share * LEAST_SHARE_RATIO <= hog->held_share &&
                is_much_of_the_run(mutex, long_holds_ns);
    return fits ? found : NULL;
}

void offer_equal_time(struct judgement *judgement) {
    struct mutex *mutex = judgement->mutex;
    /* The verdicts that have a weight are those about waits that end. */
    if (!mutex->verdict->weight || !mutex->has_held_shares || mutex->kind != KIND_MUTEX ||
        mutex->glibc_only || mutex->catch_all || !mutex->victim ||
        judgement->draft->livelocked_with || strcmp(mutex->algo, "time-fair") == 0)
        return;
    const struct usage *hog = find_hog(mutex);
    const struct usage *victim = hog ? find_crowded_out(mutex, hog) : NULL;
    if (!victim) return;
    const char *sentence = arena_printf(
        judgement->context->arena,
        "Its time is shared unevenly: \"%s\" had %s of the turns and about %s of the time held "
        "while others waited, and \"%s\", which asks again at once, had %s and about %s.",
        hog->thread->label, text_percent(hog->share).text, text_percent(hog->held_share).text,
        victim->thread->label, text_percent(victim->share).text,
        text_percent(victim->held_share).text);
    g_ptr_array_add(judgement->sentences, (void *)sentence);
    cure_unequal_holds(judgement);
}
