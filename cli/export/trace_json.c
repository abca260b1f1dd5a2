/* Chrome's trace event format.
 *
 * Slices on one tid must nest, and one thread's holds need not: it may release its mutexes in any
 * order. So waits go on their threads, and holds on a made-up thread for each mutex. Slices on a
 * track never overlap at all; where they would, as when two mutexes of a heap group are held at
 * once, the later one goes on a further track.
 *
 * A viewer takes a pid or a tid for an identity, but the kernel reuses both, and each pid namespace
 * has its own. So whoever comes second with a number gets a made-up one, and the real one in its
 * name. */
#include "cli/export/export.h"

#include "cli/json.h"

#include <glib.h>

/* Above Linux's PID_MAX_LIMIT, so that no real thread has the same number. */
enum { FIRST_MADE_UP_TID = 5000000 };

struct track {
    int tid;
    uint64_t free_at;  /* when its last slice really ended */
    uint64_t clear_at; /* the earliest time that can be written for the next */
};

/* The thread, mutex or process that a slice belongs to. */
struct owner {
    const void *key;
    const char *name;
    const struct process *process;
    int tid; /* 0 unless it is a real thread */
};

struct writer {
    FILE *out;
    GHashTable *tracks; /* an owner's key -> GArray of struct track */
    GHashTable *pids;   /* a process -> its pid in the trace */
    GHashTable *taken_pids, *taken_tids;
    int next_made_up_tid;
    const char *separator;
};

/* Writes and releases `value`. Fifteen digits keep every nanosecond for eleven days. */
static void put_value(FILE *out, json_t *value) {
    json_dumpf(value, out, JSON_COMPACT | JSON_REAL_PRECISION(15));
    json_decref(value);
}

static void put_event(struct writer *writer, json_t *event) {
    fputs(writer->separator, writer->out);
    writer->separator = ",\n";
    put_value(writer->out, event);
}

static void put_name(struct writer *writer, const char *kind, int pid, int tid, const char *name) {
    put_event(writer, json_pack("{s:s, s:s, s:i, s:i, s:{s:s}}", "ph", "M", "name", kind, "pid",
                                pid, "tid", tid, "args", "name", name));
}

static int pid_of(const struct writer *writer, const struct process *process) {
    return GPOINTER_TO_INT(g_hash_table_lookup(writer->pids, process));
}

static void name_process(struct writer *writer, const struct process *process) {
    if (pid_of(writer, process)) return;
    bool keeps_pid =
        process->pid > 0 && g_hash_table_add(writer->taken_pids, GINT_TO_POINTER(process->pid));
    int pid = keeps_pid ? process->pid : writer->next_made_up_tid++;
    g_hash_table_insert(writer->pids, (void *)process, GINT_TO_POINTER(pid));
    g_autofree char *numbered = g_strdup_printf("%s (%s)", process->command, process->label);
    put_name(writer, "process_name", pid, pid, keeps_pid ? process->command : numbered);
}

/* A process's pid is also the tid of its first thread. */
static bool take_tid(struct writer *writer, struct owner owner) {
    void *tid = GINT_TO_POINTER(owner.tid);
    if (owner.tid != pid_of(writer, owner.process) &&
        g_hash_table_contains(writer->taken_pids, tid))
        return false;
    return g_hash_table_add(writer->taken_tids, tid);
}

static struct track *free_track(struct writer *writer, struct owner owner, uint64_t at) {
    GArray *tracks = g_hash_table_lookup(writer->tracks, owner.key);
    if (!tracks) {
        tracks = g_array_new(FALSE, FALSE, sizeof(struct track));
        g_hash_table_insert(writer->tracks, (void *)owner.key, tracks);
    }
    for (size_t i = 0; i < tracks->len; i++) {
        struct track *track = &g_array_index(tracks, struct track, i);
        if (track->free_at <= at) return track;
    }

    bool first = tracks->len == 0;
    bool keeps_tid = first && owner.tid && take_tid(writer, owner);
    struct track track = {.tid = keeps_tid ? owner.tid : writer->next_made_up_tid++};
    g_array_append_val(tracks, track);
    g_autofree char *name = !first ? g_strdup_printf("%s #%u", owner.name, tracks->len)
                            : owner.tid && !keeps_tid
                                ? g_strdup_printf("%s (tid %d)", owner.name, owner.tid)
                                : g_strdup(owner.name);
    put_name(writer, "thread_name", pid_of(writer, owner.process), track.tid, name);
    return &g_array_index(tracks, struct track, tracks->len - 1);
}

/* Completes `slice` with its track and time, and writes it. */
static void put_slice(struct writer *writer, struct owner owner, uint64_t from, uint64_t to,
                      json_t *slice) {
    struct track *track = free_track(writer, owner, from);
    track->free_at = to;

    /* Readers add ts and dur in floating point, which can make slices that touch overlap. */
    from = MAX(from, track->clear_at);
    to = MAX(to, from);
    track->clear_at = to + 1;

    json_object_update_new(slice, json_pack("{s:s, s:i, s:i, s:f, s:f}", "ph", "X", "pid",
                                            pid_of(writer, owner.process), "tid", track->tid, "ts",
                                            (double)from / 1e3, "dur", (double)(to - from) / 1e3));
    put_event(writer, slice);
}

static json_t *event_arguments(const struct event *event) {
    json_t *arguments = json_pack("{s:s}", "mutex", event->mutex->id);
    enum lock_kind kind = event->mutex->kind;
    if (kind != KIND_MUTEX)
        json_object_update_new(arguments, json_pack("{s:s, s:s}", "kind", kind_name(kind), "mode",
                                                    mode_name(kind, event->mode)));
    if (event->kind == EVENT_WAIT)
        json_object_set_new(arguments, "passed", count_to_json(event->passes));
    else
        json_object_set_new(arguments, "tid", json_integer(event->thread->tid));
    if (event->unfinished) json_object_set_new(arguments, "unfinished", json_true());
    return arguments;
}

static void put_wait(struct writer *writer, const struct event *event) {
    const struct thread *thread = event->thread;
    struct owner owner = {thread, thread->function ? thread->function : thread->name,
                          thread->process, thread->tid};
    bool for_work = event->mode == MODE_FOR_WORK;
    put_slice(writer, owner, event->started_at, event->started_at + event->ns,
              json_pack("{s:s+, s:s, s:o}", "name", for_work ? "idle on " : "wait for ",
                        event->mutex->name, "cat", for_work ? "work" : "wait", "args",
                        event_arguments(event)));
}

static void put_hold(struct writer *writer, const struct event *event) {
    const struct mutex *mutex = event->mutex;
    g_autofree char *name = g_strconcat(kind_name(mutex->kind), " ", mutex->name, NULL);
    struct owner owner = {mutex, name, mutex->process, 0};
    put_slice(writer, owner, event->started_at, event->started_at + event->ns,
              json_pack("{s:s+, s:s, s:o}", "name", "held by ", event->thread->label, "cat", "hold",
                        "args", event_arguments(event)));
}

static void put_watch(struct writer *writer, const struct event *event) {
    const struct mutex *mutex = event->mutex;
    g_autofree char *name = g_strconcat("holders of ", mutex->name, NULL);
    g_autofree char *words = activity_in_words(event->activity);
    struct owner owner = {&mutex->cause, name, mutex->process, 0};
    put_slice(writer, owner, event->started_at, event->started_at + event->ns,
              json_pack("{s:s, s:s, s:{s:s, s:i, s:s}}", "name", words, "cat", "cause", "args",
                        "mutex", mutex->id, "tid", event->thread->tid, "cause",
                        hold_cause_name(event->activity->cause)));
}

static void put_gap(struct writer *writer, const struct gap *gap) {
    struct owner owner = {gap->process, "dropped from the trace", gap->process, 0};
    put_slice(writer, owner, gap->from_at, MAX(gap->from_at, gap->to_at),
              json_pack("{s:s, s:s}", "name", "events dropped", "cat", "dropped"));
}

static json_t *trace_metadata(const struct report *report) {
    json_t *notes = json_array();
    for (size_t i = 0; i < report->note_count; i++)
        json_array_append_new(notes, json_string(report->notes[i]));
    return json_pack("{s:s, s:o, s:o}", "version", "mxshim " MX_VERSION, "dropped_events",
                     count_to_json(report->dropped_events), "notes", notes);
}

void export_trace_json(FILE *out, const struct report *report) {
    g_autoptr(GHashTable) tracks =
        g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_array_unref);
    g_autoptr(GHashTable) pids = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) taken_pids = g_hash_table_new(NULL, NULL);
    g_autoptr(GHashTable) taken_tids = g_hash_table_new(NULL, NULL);
    struct writer writer = {out, tracks, pids, taken_pids, taken_tids, FIRST_MADE_UP_TID, "\n"};

    fputs("{\"traceEvents\":[", out);
    /* Those that have something to show get the first choice of pids. */
    for (size_t i = 0; i < report->event_count; i++) {
        name_process(&writer, report->events[i].thread->process);
        name_process(&writer, report->events[i].mutex->process);
    }
    for (size_t i = 0; i < report->process_count; i++) name_process(&writer, report->processes[i]);
    for (size_t i = 0; i < report->event_count; i++) {
        const struct event *event = &report->events[i];
        if (event->kind == EVENT_WAIT)
            put_wait(&writer, event);
        else if (event->kind == EVENT_HOLD)
            put_hold(&writer, event);
        else
            put_watch(&writer, event);
    }
    for (size_t i = 0; i < report->gap_count; i++) put_gap(&writer, &report->gaps[i]);
    fputs("\n],\"displayTimeUnit\":\"ns\",\"otherData\":", out);
    put_value(out, trace_metadata(report));
    fputs("}\n", out);
}
