/* The tables under one mutex: its threads, who holds and waits now, and the calls to look at. */
#include "cli/terminal/print.h"
#include "cli/terminal/table.h"
#include "cli/text.h"

#include <string.h>

enum { SHOWN_THREADS = 8, SHOWN_SITES = 3, SHOWN_FRAMES = 4 };

static void add_label(struct table *table, const struct mutex *mutex, const struct thread *thread) {
    if (thread->process == mutex->process)
        table_text(table, thread->label);
    else
        table_cell(table, "%s (%s)", thread->label, thread->process->label);
}

static void add_thread_row(struct table *table, const struct mutex *mutex,
                           const struct usage *usage) {
    add_label(table, mutex, usage->thread);
    table_text(table, mutex->kind == KIND_RWLOCK ? mode_name(mutex->kind, usage->mode) : "");
    table_text(table, text_count(usage->acquisitions).text);
    /* Of a condvar that serves as a lock, only the turns that had to wait are seen. */
    table_text(table, mutex->kind == KIND_CONDVAR ? "" : text_percent(usage->share).text);
    table_text(table, mutex->has_held_shares ? text_percent(usage->held_share).text : "");
    table_text(table, text_count(usage->contended + usage->current.unfinished).text);
    table_text(table, text_duration(usage->longest.ns).text);
    table_text(table, text_duration(usage->p99_ns).text);
    table_text(table, text_count(usage->max_passed).text);
    table_text(table, mutex->failed_trylocks ? text_count(usage->failed_trylocks).text : "");
    table_text(table, mutex->timeouts ? text_count(usage->timeouts).text : "");
    table_text(table, mutex->escapes ? text_count(usage->escapes).text : "");
}

/* The thread with the most turns is often the culprit and seldom waits, so it is always shown. */
static void print_threads(FILE *out, const struct mutex *mutex, bool all) {
    if (mutex->usage_count == 0) return;
    const struct usage *busiest = &mutex->usages[0];
    for (size_t i = 1; i < mutex->usage_count; i++)
        if (mutex->usages[i].acquisitions > busiest->acquisitions) busiest = &mutex->usages[i];
    struct table *table =
        table_new("thread|mode|>turns|>share|>held time (est.)|>waited|>longest wait|>p99|>most "
                  "passes|>failed tries|>timeouts|>escapes");
    size_t hidden = 0;
    for (size_t i = 0; i < mutex->usage_count; i++) {
        const struct usage *usage = &mutex->usages[i];
        if (all || i < SHOWN_THREADS || usage == busiest || usage == mutex->victim)
            add_thread_row(table, mutex, usage);
        else
            hidden++;
    }
    table_finish(table, out, "  ");
    if (hidden)
        fprintf(out, "  and %s more thread%s with shorter waits\n", text_count(hidden).text,
                text_plural(hidden));
    if (mutex->usage_count > 1 && mutex->kind != KIND_CONDVAR)
        fprintf(out, "  Jain's index of turns: %.2f (1 is an even share each)\n", mutex->jain);
}

static void print_work(FILE *out, const struct mutex *mutex, bool all) {
    if (mutex->work_count == 0) return;
    struct table *table =
        table_new("thread|>waited for work|>longest|>woken in vain|>signals|>broadcasts");
    size_t hidden = 0;
    for (size_t i = 0; i < mutex->work_count; i++) {
        const struct usage *work = &mutex->work[i];
        if (!all && i >= SHOWN_THREADS && work->thread != mutex->culprit) {
            hidden++;
            continue;
        }
        add_label(table, mutex, work->thread);
        table_text(table, text_duration(work->total_wait_ns).text);
        table_text(table, text_duration(work->longest.ns).text);
        table_text(table, mutex->in_vain ? text_count(work->in_vain).text : "");
        table_text(table, mutex->signals ? text_count(work->signals).text : "");
        table_text(table, mutex->broadcasts ? text_count(work->broadcasts).text : "");
    }
    table_finish(table, out, "  ");
    if (hidden)
        fprintf(out, "  and %s more thread%s with shorter waits\n", text_count(hidden).text,
                text_plural(hidden));
}

static void add_state(struct table *table, const char *state, enum lock_kind kind,
                      enum lock_mode mode) {
    if (kind == KIND_RWLOCK)
        table_cell(table, "%s to %s", state, mode_name(kind, mode));
    else
        table_cell(table, "%s%s", state,
                   mode == MODE_FOR_WORK && kind != KIND_JOIN ? " for work" : "");
}

static void print_state(FILE *out, const struct mutex *mutex, bool all) {
    bool running = mutex->process->state == PROCESS_RUNNING;
    struct table *table = table_new(running ? "now|thread|>for|at" : "at the end|thread|>for|at");
    size_t limit = all ? SIZE_MAX : SHOWN_THREADS;
    for (size_t i = 0; i < MIN(mutex->holder_count, limit); i++) {
        const struct holder *holder = &mutex->holders[i];
        add_state(table, "holding", mutex->kind, holder->mode);
        table_cell(table, "%s%s", holder->thread->label, holder->thread->exited ? " (exited)" : "");
        table_text(table, "");
        table_text(table, holder->stack ? holder->stack->site : "");
    }
    size_t waiters = 0;
    for (size_t i = 0; i < mutex->usage_count + mutex->work_count; i++) {
        const struct usage *usage = &mutex->usages[i];
        if (!usage->current.unfinished || waiters++ >= limit) continue;
        add_state(table, "waiting", mutex->kind, usage->mode);
        add_label(table, mutex, usage->thread);
        table_text(table, text_duration(usage->current.ns).text);
        table_text(table, usage->current.stack ? usage->current.stack->site : "");
    }
    table_finish(table, out, "  ");
    if (mutex->holder_count > limit)
        fprintf(out, "  and %s more holding\n", text_count(mutex->holder_count - limit).text);
    if (waiters > limit) fprintf(out, "  and %s more waiting\n", text_count(waiters - limit).text);
}

struct blame {
    const char *site;
    uint64_t waits, ns;
};

static int by_most_time(const void *left, const void *right) {
    const struct blame *a = *(struct blame *const *)left, *b = *(struct blame *const *)right;
    return (b->ns > a->ns) - (b->ns < a->ns);
}

static void print_blame(FILE *out, const struct mutex *mutex, bool all) {
    g_autoptr(GPtrArray) blames = g_ptr_array_new_with_free_func(g_free);
    g_autoptr(GHashTable) by_site = g_hash_table_new(g_str_hash, g_str_equal);
    for (const struct site *site = mutex->sites; site < mutex->sites + mutex->site_count; site++) {
        if (!site->blamed) continue;
        struct blame *blame = g_hash_table_lookup(by_site, site->stack->site);
        if (!blame) {
            blame = g_new0(struct blame, 1);
            blame->site = site->stack->site;
            g_hash_table_insert(by_site, (void *)blame->site, blame);
            g_ptr_array_add(blames, blame);
        }
        blame->waits += site->blamed;
        blame->ns += site->blamed_ns;
    }
    g_ptr_array_sort(blames, by_most_time);
    struct table *table = table_new(">waits|>for|behind a hold taken at");
    for (guint i = 0; i < blames->len && (all || i < SHOWN_SITES); i++) {
        const struct blame *blame = blames->pdata[i];
        table_text(table, text_count(blame->waits).text);
        table_text(table, text_duration(blame->ns).text);
        table_text(table, blame->site);
    }
    table_finish(table, out, "  ");
}

/* The verdict has named the call itself, so a stack is only news if it has callers. */
void print_stack(FILE *out, const char *lead, const struct stack *stack, bool all) {
    if (stack && (stack->frame_count > 1 || stack->cut))
        print_frames(out, lead, "from", stack, all ? SIZE_MAX : SHOWN_FRAMES);
}

void print_details(FILE *out, const struct mutex *mutex, bool all) {
    print_threads(out, mutex, all);
    print_work(out, mutex, all);
    print_state(out, mutex, all);
    if (mutex->verdict->blames_holds && !mutex->work_wait_ns) print_blame(out, mutex, all);
    if (mutex->verdict->severity == SEVERITY_NOTICE && !all) return;
    for (size_t i = 0; i < G_N_ELEMENTS(mutex->calls); i++)
        print_stack(out, mutex->calls[i].role, mutex->calls[i].stack, all);
}
