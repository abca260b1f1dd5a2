#include "cli/model.h"

#include "cli/arena.h"

#include <string.h>

const char *process_state_name(enum process_state state) {
    static const char *const names[] = {
        [PROCESS_RUNNING] = "running",
        [PROCESS_EXITED] = "exited",
        [PROCESS_DIED] = "died",
    };
    return names[state];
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
