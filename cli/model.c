#include "cli/model.h"

#include "cli/arena.h"
#include "cli/text.h"

#include <string.h>

const char *process_state_name(enum process_state state) {
    static const char *const names[] = {
        [PROCESS_RUNNING] = "running",
        [PROCESS_EXITED] = "exited",
        [PROCESS_DIED] = "died",
    };
    return names[state];
}

bool lingered_in_exit(const struct process *process) {
    enum { NOTABLE_EXIT_NS = 100000000 };
    return process->called_exit && process->ended_at - process->exit_called_at >= NOTABLE_EXIT_NS;
}

static const char *exit_ending(const struct process *process) {
    if (process->state == PROCESS_RUNNING) return "is still inside it after";
    if (process->state == PROCESS_DIED) return "was still inside it when it was killed, after";
    return process->exit_unseen ? "was last seen after" : "ended after";
}

char *process_ending(const struct process *process) {
    static const char *const endings[] = {[PROCESS_RUNNING] = "still running after",
                                          [PROCESS_EXITED] = "exited after",
                                          [PROCESS_DIED] = "last seen after"};
    uint64_t life_ns = process->ended_at - process->started_at;
    uint64_t until_exit_ns = process->exit_called_at - process->started_at;
    if (lingered_in_exit(process) || (process->called_exit && process->state != PROCESS_EXITED))
        return g_strdup_printf("called exit after %s, and %s %s", text_duration(until_exit_ns).text,
                               exit_ending(process), text_duration(life_ns).text);
    if (process->exit_unseen)
        return g_strdup_printf("called exit after %s", text_duration(until_exit_ns).text);
    return g_strdup_printf("%s %s", endings[process->state], text_duration(life_ns).text);
}

const char *kind_name(enum lock_kind kind) {
    static const char *const names[KIND_COUNT] = {"mutex",     "rwlock",  "spinlock",
                                                  "semaphore", "condvar", "join"};
    return names[kind];
}

const char *kind_plural(enum lock_kind kind) {
    static const char *const names[KIND_COUNT] = {"mutexes",    "rwlocks",  "spinlocks",
                                                  "semaphores", "condvars", "joins"};
    return names[kind];
}

const char *mode_name(enum lock_kind kind, enum lock_mode mode) {
    if (mode == MODE_FOR_WORK) return "work";
    if (kind == KIND_RWLOCK) return mode == MODE_SHARED ? "read" : "write";
    return mode == MODE_SHARED ? "shared" : "lock";
}

char *frame_in_words(const struct frame *frame) {
    const char *slash = frame->file ? strrchr(frame->file, '/') : NULL;
    g_autofree char *where =
        frame->file ? g_strdup_printf("%s:%d", slash ? slash + 1 : frame->file, frame->line)
                    : g_strdup(frame->address);
    if (!frame->function) return g_steal_pointer(&where);
    const char *brackets = g_str_has_suffix(frame->function, ")") ? "" : "()";
    return g_strdup_printf("%s%s %s", frame->function, brackets, where);
}

void report_free(struct report *report) {
    if (report) arena_free(report->arena);
}
