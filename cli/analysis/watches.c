/* docs/slow-holders.md states these rules in words. */
#include "cli/analysis/watches.h"

#include "cli/analysis/locks.h"

enum {
    LONGEST_CHAIN = 64,
    /* A cause is named only if 1/N of the hold was accounted for. */
    KNOWN_ONE_IN = 4,
};

struct stretch {
    struct context *context;
    const struct mx_rec_watch *record;
    uint64_t reach_ns; /* the latest end of this one and of all before it */
};

/* The stretches of one hold, added up over a window of time. */
struct account {
    struct stretch hold; /* any one of them; `record` is NULL if there is none */
    uint64_t watched_ns, running_ns, runnable_ns, throttled_ns, blocked_ns, stopped_ns, behind_ns;
    uint32_t cpu_limit, flags;
    const struct mx_rec_watch *top_waiter; /* the stretch with the waiter of highest priority */
    /* The stretches that have most of each, and how much. */
    struct lead {
        const struct mx_rec_watch *record;
        uint64_t ns;
    } blocked, runnable, rival, behind;
};

struct window {
    uint64_t from_ns, to_ns;
};

static int by_beginning(const void *left, const void *right) {
    const struct stretch *a = left, *b = right;
    return COMPARE(a->record->began_ns, b->record->began_ns);
}

static void settle(void *key, void *pointer, void *unused) {
    (void)key;
    (void)unused;
    GArray *stretches = ((struct lock *)pointer)->stretches;
    if (!stretches) return;
    g_array_sort(stretches, by_beginning);
    struct stretch *all = (struct stretch *)stretches->data;
    for (guint i = 0; i < stretches->len; i++)
        all[i].reach_ns = MAX(all[i].record->ended_ns, i ? all[i - 1].reach_ns : 0);
}

/* What befell the whole run is filed under an address that no lock has. */
static struct lock *whole_run(struct analysis *analysis) {
    return lock_at(analysis->contexts, 0, 0, LATEST);
}

void find_watches(struct analysis *analysis) {
    for (size_t i = 0; i < analysis->context_count; i++) {
        struct context *context = &analysis->contexts[i];
        for (uint32_t j = 1; j < watches_end(context->image); j++) {
            struct stretch stretch = {context, watches_at(context->image, j), 0};
            if (!stretch.record) continue;
            struct lock *lock = stretch.record->flags & MX_REC_ALL_THROTTLED
                                    ? whole_run(analysis)
                                    : lock_at(context, stretch.record->address,
                                              stretch.record->group, stretch.record->began_ns);
            if (!lock->stretches) lock->stretches = g_array_new(FALSE, FALSE, sizeof stretch);
            g_array_append_val(lock->stretches, stretch);
            analysis->has_watches = true;
        }
    }
    g_hash_table_foreach(analysis->locks, settle, NULL);
}

static uint64_t overlap(const struct mx_rec_watch *record, struct window window) {
    return mx_excess(MAX(record->began_ns, window.from_ns), MIN(record->ended_ns, window.to_ns));
}

static void add_lead(struct lead *lead, const struct mx_rec_watch *record, uint64_t ns) {
    if (ns > lead->ns) *lead = (struct lead){record, ns};
}

static void add_waiter(struct account *account, const struct mx_rec_watch *record) {
    if (record && record->waiter_tid &&
        (!account->top_waiter || record->waiter_priority < account->top_waiter->waiter_priority))
        account->top_waiter = record;
}

/* A stretch that is only partly in the window counts in proportion. */
static void add_stretch(struct account *account, const struct mx_rec_watch *record,
                        struct window window) {
    uint64_t part = overlap(record, window), whole = mx_excess(record->began_ns, record->ended_ns);
    if (!part || !whole) return;
#define SHARE(field) (uint64_t)((unsigned __int128)MIN(record->field, whole) * part / whole)
    account->watched_ns += part;
    account->running_ns += SHARE(running_ns);
    account->runnable_ns += SHARE(runnable_ns);
    account->throttled_ns += SHARE(throttled_ns);
    account->blocked_ns += SHARE(blocked_ns);
    account->stopped_ns += SHARE(stopped_ns);
    account->behind_ns += SHARE(behind_ns);
    add_lead(&account->blocked, record, SHARE(blocked_ns));
    add_lead(&account->runnable, record, SHARE(runnable_ns));
    add_lead(&account->behind, record, SHARE(behind_ns));
    if (*record->rival) add_lead(&account->rival, record, SHARE(runnable_ns));
#undef SHARE
    add_waiter(account, record);
    if (record->throttled_ns) account->cpu_limit = record->cpu_limit;
    account->flags |= record->flags & (MX_REC_UNREADABLE | MX_REC_DEBUGGED | MX_REC_FROZEN);
}

static guint first_beyond(const GArray *stretches, uint64_t ns) {
    guint first = 0;
    for (guint step = 1U << 30; step; step /= 2)
        if (first + step <= stretches->len &&
            g_array_index(stretches, struct stretch, first + step - 1).reach_ns <= ns)
            first += step;
    return first;
}

static bool is_blamed(const struct stretch *stretch, const struct wait *wait) {
    if (stretch->context->process != wait->holder->process ||
        thread_with_tid_near(stretch->context, stretch->record->tid, stretch->record->ended_ns) !=
            wait->holder)
        return false;
    const struct stack *taken = stack_at(stretch->context, stretch->record->hold_stack);
    return !taken || !wait->holder_stack || g_str_equal(taken->site, wait->holder_stack->site);
}

/* The hold of a lock that was watched longest in the window. Unless `wait` is NULL, only those
 * count that may be the one that it blames. */
static struct account longest_hold(const struct lock *lock, struct window window,
                                   const struct wait *wait) {
    struct account longest = {0};
    if (!lock->stretches) return longest;
    g_autoptr(GHashTable) by_hold = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    for (guint i = first_beyond(lock->stretches, window.from_ns); i < lock->stretches->len; i++) {
        const struct stretch *stretch = &g_array_index(lock->stretches, struct stretch, i);
        if (stretch->record->began_ns >= window.to_ns) break;
        if (!overlap(stretch->record, window) || (wait && !is_blamed(stretch, wait))) continue;
        void *key = GSIZE_TO_POINTER(stretch->record->since_ns << 22 ^ stretch->record->tid);
        struct account *account = g_hash_table_lookup(by_hold, key);
        if (!account) {
            account = g_memdup2(&(struct account){.hold = *stretch}, sizeof *account);
            g_hash_table_insert(by_hold, key, account);
        }
        if (account->hold.context != stretch->context) continue;
        add_stretch(account, stretch->record, window);
        if (account->watched_ns > longest.watched_ns) longest = *account;
    }
    return longest;
}

/* While the holder mostly waited for another lock, goes on to that lock's holder. A cycle has no
 * end, so there the first holder stands. */
static struct account end_of_waiting(const struct account *first, struct window window) {
    struct account account = *first;
    for (int step = 0; step < LONGEST_CHAIN; step++) {
        if (account.behind_ns <= account.watched_ns / 2) return account;
        const struct mx_rec_watch *behind = account.behind.record;
        window = (struct window){MAX(window.from_ns, behind->began_ns),
                                 MIN(window.to_ns, behind->ended_ns)};
        struct account next = longest_hold(
            lock_at(account.hold.context, behind->awaited, behind->awaited_group, behind->began_ns),
            window, NULL);
        if (next.watched_ns <= account.watched_ns / 2) return account;
        add_waiter(&next, account.top_waiter);
        account = next;
    }
    return *first;
}

static const char *text_or_null(struct context *context, const char *field, size_t size) {
    return *field ? arena_keep(context->arena, text_printable(field, size)) : NULL;
}

/* The lock's row, if it has one already: an earlier process can get no new ones by now. */
static const struct mutex *mutex_of(const struct context *context, uint32_t group) {
    const struct draft *draft =
        groups_at(context->image, group) ? context->drafts_by_group[group] : NULL;
    return draft ? draft->mutex : NULL;
}

static void describe_sleep(struct activity *activity, const struct account *account) {
    struct context *context = account->hold.context;
    const struct mx_rec_watch *record = account->blocked.record;
    if (account->behind_ns > account->blocked_ns) {
        activity->awaited = mutex_of(context, account->behind.record->awaited_group);
    } else if (record) {
        activity->flags |= record->flags;
        activity->system_call = text_or_null(context, record->call_name, sizeof record->call_name);
        if (!activity->system_call && record->system_call >= 0)
            activity->system_call = arena_printf(context->arena, "call %d", record->system_call);
        activity->kernel_function =
            text_or_null(context, record->kernel_function, sizeof record->kernel_function);
        activity->stack = stack_of_watch(context, record);
    }
}

/* `name` stands in for a thread that is not in the recording. */
static struct ranked_thread ranked(const struct context *viewer, uint64_t ns, const char *name,
                                   uint32_t pid, uint32_t tid, int priority) {
    const struct thread *thread = thread_in_run(viewer, tid, ns);
    bool is_recorded = thread && thread->tid && thread->process->pid == (int)pid;
    return (struct ranked_thread){is_recorded ? thread->label : name, (int)pid, (int)tid, priority,
                                  is_recorded};
}

static void describe_contest(struct activity *activity, const struct account *account) {
    struct context *context = account->hold.context;
    const struct mx_rec_watch *record = account->runnable.record, *rival = account->rival.record;
    activity->priority = (record ? record : account->hold.record)->priority;
    const struct mx_rec_watch *top = account->top_waiter;
    if (top)
        activity->waiter =
            ranked(context, top->ended_ns, arena_printf(context->arena, "%u", top->waiter_tid),
                   top->waiter_pid, top->waiter_tid, top->waiter_priority);
    if (rival)
        activity->rival = ranked(context, rival->ended_ns, KEEP_TEXT(context, rival->rival),
                                 rival->rival_pid, rival->rival_tid, rival->rival_priority);
}

/* The waiter's priority would not have got the holder past its cgroup's limit, or past a real-time
 * thread that ranks as high. */
static bool is_inverted(const struct activity *activity) {
    const struct ranked_thread *waiter = &activity->waiter, *rival = &activity->rival;
    if (!waiter->name || waiter->priority >= activity->priority || is_throttled(activity))
        return false;
    return !rival->name || rival->priority >= 0 || rival->priority > waiter->priority;
}

static enum hold_cause cause_of(const struct activity *activity, uint64_t hold_ns) {
    uint64_t idle_ns = activity->blocked_ns + activity->stopped_ns;
    uint64_t known_ns = activity->running_ns + activity->runnable_ns + idle_ns;
    if (known_ns <= activity->watched_ns / 2 || known_ns < hold_ns / KNOWN_ONE_IN)
        return HOLD_UNKNOWN;
    if (idle_ns >= MAX(activity->running_ns, activity->runnable_ns)) return HOLD_BLOCKED;
    if (activity->running_ns >= activity->runnable_ns) return HOLD_COMPUTING;
    return is_inverted(activity) ? HOLD_INVERTED : HOLD_PREEMPTED;
}

static struct activity *activity_of(const struct account *account, uint64_t hold_ns) {
    struct context *context = account->hold.context;
    struct activity *activity = ARENA_NEW(context->arena, struct activity, 1);
    *activity = (struct activity){
        .thread = thread_with_tid_near(context, account->hold.record->tid,
                                       account->hold.record->ended_ns),
        .watched_ns = account->watched_ns,
        .running_ns = account->running_ns,
        .runnable_ns = account->runnable_ns,
        .blocked_ns = account->blocked_ns + account->behind_ns,
        .stopped_ns = account->stopped_ns,
        .throttled_ns = MIN(account->throttled_ns, account->runnable_ns),
        .cpu_limit = account->cpu_limit,
        .flags = account->flags,
    };
    describe_sleep(activity, account);
    describe_contest(activity, account);
    activity->cause = cause_of(activity, hold_ns);
    return activity;
}

/* A hold can begin and end unseen while a CPU limit holds up the command along with the program.
 * Where in the wait it lay is not known, so only the throttling that it must have met counts. */
static const struct activity *throttled_unseen(struct context *context, struct window window,
                                               const struct wait *wait) {
    const GArray *stretches = whole_run(context->analysis)->stretches;
    struct account account = {0};
    for (guint i = stretches ? first_beyond(stretches, window.from_ns) : 0;
         stretches && i < stretches->len; i++) {
        const struct mx_rec_watch *record = g_array_index(stretches, struct stretch, i).record;
        if (record->began_ns >= window.to_ns) break;
        add_stretch(&account, record, window);
    }
    uint64_t ns = mx_excess(mx_excess(wait->hold_ns, wait->ns), account.throttled_ns);
    if (ns <= wait->hold_ns / 2) return NULL;
    struct activity *activity = ARENA_NEW(context->arena, struct activity, 1);
    *activity = (struct activity){HOLD_PREEMPTED,
                                  wait->holder,
                                  .watched_ns = ns,
                                  .runnable_ns = ns,
                                  .throttled_ns = ns,
                                  .cpu_limit = account.cpu_limit,
                                  .flags = MX_REC_ALL_THROTTLED};
    return activity;
}

const struct activity *activity_during(struct context *context, const struct mx_rec_wait *record,
                                       const struct wait *wait) {
    if (!wait->holder || !context->analysis->has_watches) return NULL;
    struct window window = {record->began_ns, record->ended_ns};
    struct account first = longest_hold(
        lock_at(context, record->address, record->group, record->ended_ns), window, wait);
    if (!first.hold.record) return throttled_unseen(context, window, wait);
    struct account last = end_of_waiting(&first, window);
    struct activity *activity = activity_of(&last, wait->hold_ns);
    if (last.hold.record != first.hold.record) {
        activity->held = mutex_of(last.hold.context, last.hold.record->group);
        activity->taken = stack_at(last.hold.context, last.hold.record->hold_stack);
    }
    const struct activity *throttled =
        activity->cause ? NULL : throttled_unseen(context, window, wait);
    return throttled ? throttled : activity;
}

const struct activity *activity_of_stretch(struct context *context,
                                           const struct mx_rec_watch *record) {
    struct account account = {.hold = {context, record, 0}};
    add_stretch(&account, record, (struct window){record->began_ns, record->ended_ns});
    return activity_of(&account, 0);
}
