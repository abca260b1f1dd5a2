/* Looks at a live process several times, through /proc alone. A thread whose count of context
 * switches stands still between two looks has slept in the same call all that time. */
#include "cli/inspect/foreign.h"
#include "cli/inspect/machine.h"
#include "cli/inspect/status.h"
#include "cli/inspect/target.h"
#include "cli/procfs.h"

#include <errno.h>
#include <signal.h>
#include <string.h>

enum {
    LOOKS = 5,
    /* A waiter that a signal or its own timer has just woken soon sleeps again. */
    RETRIES = 10,
    RETRY_US = 2000,
    STOP_TRIES = 100,
    MOST_TARGETS = 64,
    /* Finding a holder's rivals for the CPU, or stopping it, takes milliseconds. */
    MOST_RUNNING_HOLDERS = 8,
};

/* The thread whose files stand for the process must be alive, which its first need not be. */
static char *open_target(struct survey *survey, int pid) {
    g_autoptr(GArray) tids = listed_ids(pid);
    int error = ESRCH;
    for (guint i = 0; i < tids->len && error != EACCES && error != EPERM; i++) {
        int tid = g_array_index(tids, int, i);
        struct status status;
        if (!status_of(pid, tid, &status)) continue;
        g_autofree char *call = task_file(pid, tid, "syscall");
        struct space *space = call ? space_of_process(pid, tid) : NULL;
        error = space ? ESRCH : errno; /* one that is ending has no mappings left */
        if (space && !space->mappings->len) g_clear_pointer(&space, space_free);
        if (!space) continue;
        struct target *target = add_target(survey, pid, space);
        target->parent_pid = status.parent_pid;
        target->forked = stat_field(pid, pid, STAT_FLAGS) & FORKED_WITHOUT_EXEC;
        read_small_file(target->command, sizeof target->command, "/proc/%d/task/%d/cmdline", pid,
                        tid);
        status_of(pid, pid, &status);
        target->inner_pid = status.inner_tid;
        return NULL;
    }
    return explain_refusal(pid, error);
}

static void add_new_threads(struct target *target, bool is_first_look) {
    g_autoptr(GHashTable) known = g_hash_table_new(NULL, NULL);
    for (guint i = 0; i < target->threads->len; i++)
        g_hash_table_add(known,
                         GINT_TO_POINTER(((struct seen_thread *)target->threads->pdata[i])->tid));
    g_autoptr(GArray) tids = listed_ids(target->pid);
    for (guint i = 0; i < tids->len; i++) {
        int tid = g_array_index(tids, int, i);
        struct status status;
        if (g_hash_table_contains(known, GINT_TO_POINTER(tid)) ||
            !status_of(target->pid, tid, &status))
            continue;
        struct seen_thread *thread = add_seen_thread(target, tid, status.inner_tid);
        thread->has_run = thread->left_wait = !is_first_look;
        read_small_file(thread->name, sizeof thread->name, "/proc/%d/task/%d/comm", target->pid,
                        tid);
        thread->name[strcspn(thread->name, "\n")] = '\0';
    }
}

/* Only a tracer is told which call this thread is in. Tracing does not let a stopped thread go on,
 * but it counts as a switch, so `status` is read again once the thread is back in its stop. */
static bool read_stopped(struct seen_thread *thread, struct status *status) {
    struct target *target = thread->target;
    read_running_stack(thread);
    classify_wait(thread);
    if (is_call_hidden(target->space, &thread->call)) thread->wait.doing = DOING_UNREADABLE;
    for (int try = 0; try < STOP_TRIES && status_of(target->pid, thread->tid, status); try++) {
        struct system_call call;
        /* The kernel shows a call only once the thread is off its CPU. */
        if (strchr("Tt", status->state) && task_system_call(target->pid, thread->tid, &call))
            return status_of(target->pid, thread->tid, status);
        g_usleep(RETRY_US);
    }
    return false;
}

/* Returns false unless the thread slept from before its registers were read until after its stack
 * and its lock were. */
static bool read_sleeper(struct seen_thread *thread, struct status *before) {
    struct target *target = thread->target;
    if (before->state == 'R' || !task_system_call(target->pid, thread->tid, &thread->call))
        return false;
    struct registers registers = {.pc = thread->call.pc};
    set_register(&registers, SP_REGISTER, thread->call.sp);
    space_forget(target->space);
    read_stack(thread, &registers);
    if (strchr("Tt", before->state) && is_call_hidden(target->space, &thread->call))
        return read_stopped(thread, before);
    classify_wait(thread);
    struct status after;
    return status_of(target->pid, thread->tid, &after) && after.state != 'R' &&
           after.switches == before->switches;
}

static bool is_same_wait(const struct seen_wait *a, const struct seen_wait *b) {
    return a->doing == b->doing && a->address == b->address && a->serial == b->serial;
}

static void compare_looks(struct seen_thread *thread, const struct seen_wait *old) {
    const struct seen_wait *now = &thread->wait;
    bool is_same = is_same_wait(old, now), has_same_owner = is_same && old->owner == now->owner;
    if (thread->sightings && !is_same) thread->left_wait = true;
    if (is_lock_wait(old) && (is_same ? !has_same_owner : !old->timed))
        g_hash_table_add(thread->target->broken_holds, GSIZE_TO_POINTER(old->address));
    thread->sightings = has_same_owner ? thread->sightings + 1 : 1;
}

/* Returns false, unless it is the last try, if the thread has to be looked at again. */
static bool look_at_thread(struct seen_thread *thread, bool is_last_try) {
    struct target *target = thread->target;
    const struct seen_wait old = thread->wait;
    struct status status;
    thread->gone = !status_of(target->pid, thread->tid, &status);
    if (strchr("Tt", status.state) && !thread->gone) target->stopped = true;
    bool stood_still = thread->sightings && old.doing != DOING_RUN && !thread->gone &&
                       status.state != 'R' && status.switches == thread->switches;
    if (thread->sightings && !stood_still) thread->has_run = true;
    space_forget(target->space);
    bool is_known = (stood_still || (old.swapped && !thread->gone)) && reread_wait(thread);
    if (!is_known && (thread->gone || !read_sleeper(thread, &status))) {
        thread->wait = old;
        if (!thread->gone && !is_last_try && (!thread->sightings || has_owner_field(&old)))
            return false;
        thread->wait = (struct seen_wait){.doing = DOING_RUN};
        thread->call = (struct system_call){.number = -1};
        g_array_set_size(thread->frames, 0);
    }
    thread->switches = status.switches;
    compare_looks(thread, &old);
    return true;
}

static void look(struct target *target, bool is_first) {
    add_new_threads(target, is_first);
    g_autoptr(GPtrArray) pending = g_ptr_array_new();
    g_ptr_array_extend(pending, target->threads, NULL, NULL);
    for (int try = 0; try <= RETRIES && pending->len; try++) {
        if (try) g_usleep(RETRY_US);
        for (guint i = pending->len; i-- > 0;)
            if (look_at_thread(pending->pdata[i], try == RETRIES))
                g_ptr_array_remove_index_fast(pending, i);
    }
    if (is_first) find_refused_mutex(target);
}

/* It also visits those that are added meanwhile. */
static void visit_threads(struct survey *survey,
                          void (*visit)(struct survey *, struct seen_thread *)) {
    for (guint i = 0; i < survey->targets->len; i++) {
        const struct target *target = survey->targets->pdata[i];
        for (guint j = 0; j < target->threads->len; j++)
            if (!((struct seen_thread *)target->threads->pdata[j])->gone)
                visit(survey, target->threads->pdata[j]);
    }
}

static void follow_to_other_process(struct survey *survey, struct seen_thread *waiter) {
    int pid = survey->targets->len < MOST_TARGETS ? foreign_owner_pid(survey, waiter) : 0;
    g_autofree char *problem = pid ? open_target(survey, pid) : NULL;
    if (pid && !problem) look(survey->targets->pdata[survey->targets->len - 1], true);
}

static void begin_watch(struct survey *survey, struct seen_thread *waiter) {
    find_owner(survey, waiter);
    struct seen_thread *holder = is_lock_wait(&waiter->wait) ? waiter->holder : NULL;
    if (!holder) return;
    struct thread_sample sample;
    if (!holder->watch) {
        sample_thread(holder->target->pid, holder->tid, &sample);
        holder->watch = g_new(struct watch, 1);
        watch_begin(holder->watch, &sample);
        holder->kernel_ticks = stat_field(holder->target->pid, holder->tid, STAT_KERNEL_TICKS);
        if (sample.state == THREAD_RUNNABLE && survey->running_holders++ < MOST_RUNNING_HOLDERS)
            watch_seek_rivals(holder->watch);
    }
    if (sample_state(waiter->target->pid, waiter->tid, &sample))
        watch_note_waiter(holder->watch, &sample);
}

static void go_on_watching(struct survey *survey G_GNUC_UNUSED, struct seen_thread *holder) {
    struct thread_sample sample;
    if (holder->watch && sample_thread(holder->target->pid, holder->tid, &sample))
        watch_add(holder->watch, &sample);
}

/* An owner that was still there at the first look may have unlocked just after the last. */
static void settle_owner(struct survey *survey, struct seen_thread *waiter) {
    enum fate at_first = waiter->fate;
    find_owner(survey, waiter);
    if (waiter->fate <= FATE_PRESENT || waiter->fate == at_first) return;
    waiter->fate = FATE_UNKNOWN;
    waiter->sightings = 1;
}

/* A stop can cut a system call short, so it is only for a holder that has been making none. */
static void find_running_holder(struct survey *survey, struct seen_thread *waiter) {
    struct seen_thread *holder = waiter->holder;
    if (!holder || !holder->watch || holder->was_considered || holder->frames->len ||
        !lasts(survey, waiter) || waiter->has_run)
        return;
    holder->was_considered = true;
    const struct mx_rec_watch *record = &holder->watch->record;
    uint64_t ticks = stat_field(holder->target->pid, holder->tid, STAT_KERNEL_TICKS);
    if (record->running_ns && !record->blocked_ns && ticks <= holder->kernel_ticks + 1 &&
        survey->running_holders++ < MOST_RUNNING_HOLDERS)
        read_running_stack(holder);
}

/* The memory that was opened at first reads as empty after an exit or an exec. */
static bool is_intact(struct target *target) {
    struct space *space = target->space;
    space_forget(space);
    char byte;
    for (guint i = 0; i < space->mappings->len; i++) {
        const struct mapping *mapping = &g_array_index(space->mappings, struct mapping, i);
        if (mapping->executable && space_read(space, mapping->start, &byte, 1)) return true;
    }
    return false;
}

char *survey_process(struct survey *survey, int pid, uint64_t window_ns) {
    struct status status;
    status_of(pid, pid, &status);
    if (!status.pid && kill(pid, 0) != 0 && errno == EPERM) return explain_refusal(pid, EPERM);
    if (!status.pid) return g_strdup_printf("there is no process %d", pid);
    char *problem = open_target(survey, status.pid);
    if (problem) return problem;
    struct target *first = survey->targets->pdata[0];
    if (!first->space->binaries->len && !is_intact(first))
        return explain_refusal(first->pid, ESRCH);
    if (!first->space->binaries->len)
        return g_strdup_printf("process %d is not a 64-bit program", first->pid);
    g_autofree char *foreign = describe_foreign_program(first->space);
    if (foreign) return g_strdup_printf("process %d runs %s", first->pid, foreign);
    survey->looks = LOOKS;
    look(first, true);
    visit_threads(survey, follow_to_other_process);
    visit_threads(survey, begin_watch);
    survey->began_ns = now_ns();
    for (int i = 1; i < LOOKS; i++) {
        uint64_t due_ns = survey->began_ns + window_ns / (LOOKS - 1) * i, now = now_ns();
        if (now < due_ns) g_usleep((due_ns - now) / 1000 + 1);
        survey->ended_ns = now_ns();
        visit_threads(survey, go_on_watching);
        for (guint j = 0; j < survey->targets->len; j++) look(survey->targets->pdata[j], false);
        if (!is_intact(first))
            return g_strdup_printf("process %d ended, or started another program, meanwhile",
                                   first->pid);
    }
    forget_other_processes(survey);
    survey->running_holders = 0;
    visit_threads(survey, settle_owner);
    visit_threads(survey, find_running_holder);
    return NULL;
}
