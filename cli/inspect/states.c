/* What each thread is doing, in words. */
#include "cli/arena.h"
#include "cli/inspect/target.h"
#include "cli/text.h"
#include "cli/watch/system_calls.h"

#include <inttypes.h>

static const struct {
    const char *name, *words;
} states[] = {
    [DOING_LOCK] = {"lock", "waits for"},
    [DOING_READ] = {"read", "waits to read"},
    [DOING_WRITE] = {"write", "waits to write"},
    [DOING_JOIN] = {"join", "waits to join"},
    [DOING_REFUSED] = {"refused",
                       "is parked, since the kernel refused it a priority-inheriting mutex"},
    [DOING_CONDVAR] = {"condvar", "waits on a condvar"},
    [DOING_SEMAPHORE] = {"semaphore", "waits on a semaphore"},
    [DOING_BARRIER] = {"barrier", "waits at a barrier"},
    [DOING_ONCE] = {"once", "waits for another thread's pthread_once"},
    [DOING_SPINLOCK] = {"spinlock", "waits for a spinlock"},
    [DOING_LIBC_LOCK] = {"libc-lock", "waits for one of libc's own locks, as of malloc or stdio"},
    [DOING_FUTEX] = {"futex", "sleeps on a futex of unknown purpose"},
    [DOING_UNREADABLE] = {"unreadable",
                          "sleeps on a futex, but its stack or lock cannot be made out"},
    [DOING_CALL] = {"blocked", "is blocked"},
    [DOING_RUN] = {"running", "is running, or ready to"},
};

static void say_holder(GString *text, const struct seen_thread *seen,
                       const struct inspected_thread *row) {
    const struct seen_wait *wait = &seen->wait;
    const char *held = row->lasting ? ", held by" : ", held just then by";
    if (row->holder) {
        g_string_append_printf(text, "%s \"%s\"", wait->doing == DOING_JOIN ? "" : held,
                               row->holder->label);
        if (row->holder->process != row->thread->process)
            g_string_append_printf(text, " (pid %d)", row->holder->process->pid);
    } else if (wait->doing == DOING_JOIN) {
        g_string_append_printf(text, wait->owner ? " thread %u" : " a thread", wait->owner);
    } else if (wait->owner) {
        g_string_append_printf(text, ", held by thread %u, which %s", wait->owner,
                               seen->fate == FATE_UNKNOWN ? "was not found" : "is gone");
    } else if (wait->readers && wait->doing == DOING_WRITE) {
        g_string_append_printf(text, ", behind up to %u unknown reader%s", wait->readers,
                               text_plural(wait->readers));
    } else if (wait->doing != DOING_LOCK) {
        g_string_append(text, wait->doing == DOING_READ ? ", behind a writer that waits"
                                                        : ", behind unknown readers");
    } else {
        g_string_append(text, ", which names no holder");
    }
}

static const char *in_words(struct arena *arena, const struct seen_thread *seen,
                            const struct inspected_thread *row) {
    GString *text = g_string_new(NULL);
    for (size_t i = 0; i < row->hold_count; i++)
        g_string_append_printf(text, "%s%s%s", i ? ", " : "holds ", row->holds[i]->name,
                               i + 1 == row->hold_count ? " and " : "");
    const struct seen_wait *wait = &seen->wait;
    g_string_append(text, wait->relock ? "waits, after a condvar wait, to retake"
                                       : states[wait->doing].words);
    if (is_lock_wait(wait) && row->thread->waits_for)
        g_string_append_printf(text, " %s", row->thread->waits_for->name);
    if (has_owner_field(wait)) say_holder(text, seen, row);
    if (wait->doing == DOING_CALL && row->system_call)
        g_string_append_printf(text, " in %s", row->system_call);
    else if (wait->doing == DOING_CALL && seen->call.number < 0)
        g_string_append(text, " outside any system call");
    if (wait->timed) g_string_append(text, ", with a timeout");
    if (has_owner_field(wait) && !row->lasting) g_string_append(text, " (in passing)");
    return arena_keep(arena, g_string_free(text, FALSE));
}

static void *key_of(int pid, int tid) {
    return GSIZE_TO_POINTER((uint64_t)(uint32_t)pid << 32 | (uint32_t)tid);
}

static const struct thread *thread_of(GHashTable *threads, const struct seen_thread *seen) {
    return seen ? g_hash_table_lookup(threads, key_of(seen->target->pid, seen->tid)) : NULL;
}

static int rank_of(const struct inspected_thread *row) {
    return row->hold_count ? -1 : (int)row->doing;
}

static int by_interest(const void *left, const void *right) {
    return rank_of(left) - rank_of(right);
}

/* A holder -> a GPtrArray of its locks. */
static GHashTable *holds_by_thread(const struct report *report) {
    GHashTable *holds = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_ptr_array_unref);
    for (size_t i = 0; i < report->mutex_count; i++) {
        struct mutex *mutex = report->mutexes[i];
        for (size_t j = 0; j < mutex->holder_count; j++) {
            void *thread = (void *)mutex->holders[j].thread;
            GPtrArray *own = g_hash_table_lookup(holds, thread);
            if (!own) g_hash_table_insert(holds, thread, own = g_ptr_array_new());
            if (!own->len || own->pdata[own->len - 1] != mutex) g_ptr_array_add(own, mutex);
        }
    }
    return holds;
}

void describe_threads(const struct survey *survey, struct inspection *inspection) {
    const struct report *report = inspection->report;
    g_autoptr(GHashTable) holds = holds_by_thread(report);
    g_autoptr(GHashTable) threads = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < report->thread_count; i++) {
        struct thread *thread = report->threads[i];
        if (!thread->exited)
            g_hash_table_insert(threads, key_of(thread->process->pid, thread->tid), thread);
    }
    GArray *rows = g_array_new(FALSE, FALSE, sizeof(struct inspected_thread));
    for (guint i = 0; i < survey->targets->len; i++) {
        const struct target *target = survey->targets->pdata[i];
        for (guint j = 0; j < target->threads->len; j++) {
            const struct seen_thread *seen = target->threads->pdata[j];
            enum doing doing = seen->wait.doing;
            struct inspected_thread row = {
                .thread = thread_of(threads, seen),
                .doing = doing,
                .state = states[doing].name,
                .system_call = system_call_name(seen->call.number),
                .lasting = doing != DOING_RUN && (lasts(survey, seen) || is_one_wait(survey, seen)),
                .timed = seen->wait.timed,
                .holder = thread_of(threads, seen->holder)};
            if (seen->gone || !row.thread) continue;
            GPtrArray *own = g_hash_table_lookup(holds, row.thread);
            /* Threads are read one by one, so a busy lock's last holder may since have come to
             * wait. */
            if (own && seen->holder != seen) g_ptr_array_remove(own, (void *)row.thread->waits_for);
            if (own)
                row.holds = arena_keep_pointers(report->arena, g_ptr_array_copy(own, NULL, NULL),
                                                &row.hold_count);
            row.text = in_words(report->arena, seen, &row);
            g_array_append_val(rows, row);
        }
    }
    g_array_sort(rows, by_interest); /* stable */
    inspection->threads = arena_keep_array(report->arena, rows, &inspection->thread_count);
}
