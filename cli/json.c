#include "cli/json.h"

#include <glib.h>

enum { PRINT_FLAGS = JSON_INDENT(2) | JSON_REAL_PRECISION(6) | JSON_ENCODE_ANY };

/* Jansson refuses a NULL value, and every key should be present. */
static void set(json_t *object, const char *key, json_t *value) {
    json_object_set_new(object, key, value ? value : json_null());
}

static void set_text(json_t *object, const char *key, const char *text) {
    set(object, key, text ? json_string(text) : NULL);
}

static void set_count(json_t *object, const char *key, uint64_t count) {
    set(object, key, count_to_json(count));
}

static json_t *add_array(json_t *object, const char *key) {
    json_t *array = json_array();
    set(object, key, array);
    return array;
}

static void set_sentences(json_t *object, const char *key, const char **sentences, size_t count) {
    json_t *array = add_array(object, key);
    for (size_t i = 0; i < count; i++) json_array_append_new(array, json_string(sentences[i]));
}

json_t *count_to_json(uint64_t count) { return json_integer((json_int_t)MIN(count, INT64_MAX)); }

void set_stack(json_t *object, const struct stack *stack) {
    static const char *const cuts[] = {
        [CUT_AT_LIMIT] = "limit", [CUT_BY_UNWINDING] = "unwinding", [CUT_MAYBE] = "maybe"};
    set_text(object, "site", stack ? stack->site : NULL);
    set_text(object, "stack_cut", stack ? cuts[stack->cut] : NULL);
    json_t *frames = add_array(object, "stack");
    for (size_t i = 0; stack && i < stack->frame_count; i++) {
        const struct frame *frame = &stack->frames[i];
        json_array_append_new(frames, json_pack("{s:s?, s:s?, s:i, s:s}", "function",
                                                frame->function, "file", frame->file, "line",
                                                frame->line, "address", frame->address));
    }
}

json_t *party_to_json(const struct thread *thread) {
    if (!thread) return json_null();
    return json_pack("{s:i, s:i, s:s, s:s*}", "pid", thread->process->pid, "tid", thread->tid,
                     "name", thread->name, "runs", thread->function);
}

static json_t *thread_to_json(const struct thread *thread) {
    json_t *object = party_to_json(thread);
    set_count(object, "thread_index", thread->index);
    return object;
}

static void set_passers(json_t *object, const struct passer *passers, size_t count,
                        bool estimated) {
    set(object, "passed_by_estimated", json_boolean(estimated));
    json_t *array = add_array(object, "passed_by");
    for (size_t i = 0; i < count; i++) {
        json_t *passer = thread_to_json(passers[i].thread);
        set_count(passer, "passes", passers[i].passes);
        set_text(passer, "site", passers[i].stack ? passers[i].stack->site : NULL);
        json_array_append_new(array, passer);
    }
}

static json_t *ranked_to_json(const struct ranked_thread *thread) {
    return thread->name ? json_pack("{s:i, s:i, s:s, s:i}", "pid", thread->pid, "tid", thread->tid,
                                    "name", thread->name, "priority", thread->priority)
                        : NULL;
}

json_t *activity_to_json(const struct activity *activity) {
    if (!activity) return json_null();
    json_t *object = party_to_json(activity->thread);
    set_text(object, "cause", hold_cause_name(activity->cause));
    set_count(object, "watched_ns", activity->watched_ns);
    set_count(object, "running_ns", activity->running_ns);
    set_count(object, "runnable_ns", activity->runnable_ns);
    set_count(object, "throttled_ns", activity->throttled_ns);
    set_count(object, "blocked_ns", activity->blocked_ns);
    set_count(object, "stopped_ns", activity->stopped_ns);
    set(object, "cpu_limit", activity->throttled_ns ? json_real(activity->cpu_limit / 1e3) : NULL);
    set_text(object, "system_call", activity->system_call);
    set_text(object, "kernel_function", activity->kernel_function);
    set_stack(object, activity->stack);
    set(object, "priority", activity->waiter.name ? json_integer(activity->priority) : NULL);
    set(object, "waiter", ranked_to_json(&activity->waiter));
    set(object, "rival", ranked_to_json(&activity->rival));
    return object;
}

static json_t *wait_to_json(const struct wait *wait) {
    if (!wait->ns && !wait->unfinished) return NULL;
    json_t *object = json_object();
    set_count(object, "wait_ns", wait->ns);
    bool start_known = wait->started_at || !wait->unexplained;
    set(object, "started_at_ns", start_known ? count_to_json(wait->started_at) : NULL);
    set(object, "unfinished", json_boolean(wait->unfinished));
    set(object, "timed_out", json_boolean(wait->timed_out));
    set(object, "relock", json_boolean(wait->relock));
    set(object, "unexplained", json_boolean(wait->unexplained));
    set_count(object, "held_ns", wait->held_ns);
    set_count(object, "passed", wait->passes);
    set_passers(object, wait->passers, wait->passer_count, wait->estimated);
    set_stack(object, wait->stack);
    json_t *holder = wait->holder ? thread_to_json(wait->holder) : NULL;
    if (holder) {
        set_count(holder, "hold_ns", wait->hold_ns);
        set_stack(holder, wait->holder_stack);
        set(holder, "watch", activity_to_json(wait->activity));
    }
    set(object, "holder", holder);
    return object;
}

static void set_signals(json_t *object, enum lock_kind kind, uint64_t signals, uint64_t broadcasts,
                        uint64_t in_vain) {
    if (kind == KIND_SEMAPHORE || kind == KIND_CONDVAR) set_count(object, "signals", signals);
    if (kind != KIND_CONDVAR) return;
    set_count(object, "broadcasts", broadcasts);
    set_count(object, "woken_in_vain", in_vain);
}

static json_t *usage_to_json(const struct usage *usage, const struct mutex *mutex) {
    enum lock_kind kind = mutex->kind;
    json_t *object = thread_to_json(usage->thread);
    if (kind != KIND_MUTEX) set_text(object, "mode", mode_name(kind, usage->mode));
    if (kind == KIND_RWLOCK) set_count(object, "escapes", usage->escapes);
    set_signals(object, kind, usage->signals, usage->broadcasts, usage->in_vain);
    set_count(object, "acquisitions", usage->acquisitions);
    set(object, "share", json_real(usage->share));
    set(object, "held_share", mutex->has_held_shares ? json_real(usage->held_share) : NULL);
    set(object, "contested_ns", mutex->has_held_shares ? count_to_json(usage->contested_ns) : NULL);
    set(object, "prompt_ns", mutex->has_held_shares ? count_to_json(usage->prompt_ns) : NULL);
    set_count(object, "contended", usage->contended);
    set_count(object, "failed_trylocks", usage->failed_trylocks);
    set_count(object, "timeouts", usage->timeouts);
    set_count(object, "total_wait_ns", usage->total_wait_ns);
    set_count(object, "p50_wait_ns", usage->p50_ns);
    set_count(object, "p99_wait_ns", usage->p99_ns);
    set_count(object, "max_wait_ns", usage->longest.ns);
    set_count(object, "max_passed", usage->max_passed);
    set(object, "waiting", json_boolean(usage->current.unfinished));
    set(object, "longest_wait", wait_to_json(&usage->longest));
    set(object, "current_wait", wait_to_json(&usage->current));
    set_passers(object, usage->passers, usage->passer_count, usage->estimated);
    set_count(object, "not_in_histogram", usage->unbucketed);
    json_t *histogram = add_array(object, "histogram");
    for (size_t i = 0; i < usage->bucket_count; i++) {
        json_t *bucket = json_object();
        set_count(bucket, "from_ns", usage->buckets[i].from_ns);
        set_count(bucket, "to_ns", usage->buckets[i].to_ns);
        set_count(bucket, "count", usage->buckets[i].count);
        json_array_append_new(histogram, bucket);
    }
    return object;
}

static json_t *site_to_json(const struct site *site, enum lock_kind kind) {
    json_t *object = json_object();
    set_count(object, "waits", site->waits);
    set_count(object, "wait_ns", site->wait_ns);
    set_count(object, "blamed", site->blamed);
    set_count(object, "blamed_ns", site->blamed_ns);
    if (kind == KIND_CONDVAR) set_count(object, "woken_in_vain", site->in_vain);
    set_stack(object, site->stack);
    return object;
}

static json_t *holder_to_json(const struct holder *holder, enum lock_kind kind) {
    json_t *object = thread_to_json(holder->thread);
    if (kind != KIND_MUTEX) set_text(object, "mode", mode_name(kind, holder->mode));
    set_stack(object, holder->stack);
    return object;
}

json_t *mutex_to_json(const struct mutex *mutex, size_t rows) {
    json_t *object =
        json_pack("{s:s, s:s, s:i, s:s, s:s}", "id", mutex->id, "name", mutex->name, "pid",
                  mutex->process->pid, "algo", mutex->algo, "verdict", mutex->verdict->name);
    set_count(object, "process_index", mutex->process->index);
    set(object, "victim", mutex->victim ? thread_to_json(mutex->victim->thread) : NULL);
    set(object, "culprit", mutex->culprit ? thread_to_json(mutex->culprit) : NULL);
    set_sentences(object, "evidence", mutex->evidence, mutex->evidence_count);
    set_text(object, "advice", mutex->advice);
    set_text(object, "cure", mutex->cure);
    json_t *origin = mutex->origin ? json_object() : NULL;
    if (origin) set_stack(origin, mutex->origin);
    set(object, "origin", origin);
    set_count(object, "instances", mutex->instances);
    set_count(object, "acquisitions", mutex->acquisitions);
    set_count(object, "contended", mutex->contended);
    set_count(object, "failed_trylocks", mutex->failed_trylocks);
    set_count(object, "timeouts", mutex->timeouts);
    set_count(object, "total_wait_ns", mutex->total_wait_ns);
    set_count(object, "max_wait_ns", mutex->max_wait_ns);
    set_count(object, "max_passed", mutex->max_passed);
    set(object, "jain", json_real(mutex->jain));
    if (mutex->kind == KIND_RWLOCK) set_count(object, "escapes", mutex->escapes);
    if (mutex->kind >= KIND_SEMAPHORE) set_count(object, "work_wait_ns", mutex->work_wait_ns);
    set_signals(object, mutex->kind, mutex->signals, mutex->broadcasts, mutex->in_vain);
    json_t *threads = add_array(object, "threads");
    for (size_t i = 0; i < mutex->usage_count + mutex->work_count; i++) {
        const struct usage *usage = &mutex->usages[i];
        if (i < rows || usage == mutex->victim || usage->thread == mutex->culprit)
            json_array_append_new(threads, usage_to_json(usage, mutex));
    }
    json_t *holders = add_array(object, "holders");
    for (size_t i = 0; i < MIN(mutex->holder_count, rows); i++)
        json_array_append_new(holders, holder_to_json(&mutex->holders[i], mutex->kind));
    json_t *sites = add_array(object, "sites");
    for (size_t i = 0; i < MIN(mutex->site_count, rows); i++)
        json_array_append_new(sites, site_to_json(&mutex->sites[i], mutex->kind));
    return object;
}

static json_t *deadlock_to_json(const struct deadlock *deadlock) {
    json_t *cycle = json_array();
    for (size_t i = 0; i < deadlock->link_count; i++) {
        const struct deadlock_link *link = &deadlock->links[i];
        json_t *object = thread_to_json(link->thread);
        set_count(object, "process_index", link->thread->process->index);
        set_text(object, "holds", link->holds ? link->holds->id : NULL);
        set_text(object, "waits_for", link->waits_for->id);
        set_text(object, "text", link->text);
        set_stack(object, link->stack);
        json_array_append_new(cycle, object);
    }
    return cycle;
}

static json_t *process_to_json(const struct process *process) {
    json_t *object =
        json_pack("{s:i, s:s, s:s, s:s}", "pid", process->pid, "command", process->command, "algo",
                  process->algo, "state", process_state_name(process->state));
    set_count(object, "started_at_ns", process->started_at);
    set_count(object, "ended_at_ns", process->ended_at);
    set(object, "exit_called_at_ns",
        process->called_exit ? count_to_json(process->exit_called_at) : NULL);
    set_count(object, "merged", process->merged);
    set_text(object, "label", process->label);
    set_count(object, "broken_timing", process->broken_timing);
    set_count(object, "seats", process->seats);
    set_count(object, "door_waits", process->door_waits);
    return object;
}

static json_t *loss_to_json(const struct loss *loss) {
    return json_pack("{s:s, s:o, s:b, s:s}", "kind", loss->kind, "count",
                     count_to_json(loss->count), "may_hide_long_waits",
                     loss->effect == LOSS_OF_ANY_WAIT, "text", loss->sentence);
}

void set_report_overview(json_t *object, const struct report *report) {
    set_count(object, "duration_ns", report->duration_ns);
    set_sentences(object, "summary", report->summary, report->summary_count);
    set(object, "complete", json_boolean(report->complete));
    json_t *losses = add_array(object, "losses");
    for (size_t i = 0; i < report->loss_count; i++)
        json_array_append_new(losses, loss_to_json(&report->losses[i]));
    json_t *deadlocks = add_array(object, "deadlocks");
    for (size_t i = 0; i < report->deadlock_count; i++)
        json_array_append_new(deadlocks, deadlock_to_json(&report->deadlocks[i]));
    set(object, "lock_order", lock_order_to_json(&report->lock_order));
    json_t *processes = add_array(object, "processes");
    for (size_t i = 0; i < report->process_count; i++)
        json_array_append_new(processes, process_to_json(report->processes[i]));
    set_sentences(object, "notes", report->notes, report->note_count);
}

json_t *finding_to_json(const struct mutex *mutex) {
    return json_pack("{s:s, s:s?, s:s, s:s, s:s, s:o, s:o, s:s?, s:o}", "verdict",
                     mutex->verdict->name, "cause", mutex->cause, "kind", kind_name(mutex->kind),
                     "id", mutex->id, "name", mutex->name, "victim",
                     party_to_json(mutex->victim ? mutex->victim->thread : NULL), "culprit",
                     party_to_json(mutex->culprit), "cure", mutex->cure, "watch",
                     activity_to_json(mutex->victim ? mutex->victim->longest.activity : NULL));
}

static json_t *whole_mutex_to_json(const struct mutex *mutex) {
    return mutex_to_json(mutex, SIZE_MAX);
}

struct indented {
    FILE *out;
    const char *indent;
};

static int write_indented(const char *text, size_t size, void *target) {
    const struct indented *to = target;
    for (const char *end = text + size; text < end; text++) {
        putc_unlocked(*text, to->out);
        if (*text == '\n') fputs_unlocked(to->indent, to->out);
    }
    return 0;
}

static void print_value(FILE *out, const char *indent, const json_t *value) {
    json_dump_callback(value, write_indented, &(struct indented){out, indent}, PRINT_FLAGS);
}

/* One element at a time, since Jansson's form of a million rows would take gigabytes. */
static void print_mutexes(FILE *out, const char *key, struct mutex *const *mutexes, size_t count,
                          json_t *(*to_json)(const struct mutex *)) {
    fprintf(out, "  \"%s\": [", key);
    for (size_t i = 0; i < count; i++) {
        json_t *element = to_json(mutexes[i]);
        fputs(i ? ",\n    " : "\n    ", out);
        print_value(out, "    ", element);
        json_decref(element);
    }
    fputs(count ? "\n  ]" : "]", out);
}

void print_report_json(FILE *out, const struct report *report) {
    json_t *overview = json_object(), *value;
    const char *key;
    set_report_overview(overview, report);
    fputs("{\n", out);
    print_mutexes(out, "findings", report->mutexes, report->finding_count, finding_to_json);
    g_autofree struct mutex **of_kind = g_new(struct mutex *, report->mutex_count);
    for (enum lock_kind kind = KIND_MUTEX; kind <= KIND_JOIN; kind++) {
        size_t count = 0;
        for (size_t i = 0; i < report->mutex_count; i++)
            if (report->mutexes[i]->kind == kind) of_kind[count++] = report->mutexes[i];
        fputs(",\n", out);
        print_mutexes(out, kind_plural(kind), of_kind, count, whole_mutex_to_json);
    }
    json_object_foreach(overview, key, value) {
        fprintf(out, ",\n  \"%s\": ", key);
        print_value(out, "  ", value);
    }
    fputs("\n}\n", out);
    json_decref(overview);
}
