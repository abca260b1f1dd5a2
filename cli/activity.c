#include "cli/model.h"
#include "shim/format/process_records.h"

#include <glib.h>

static void add_sleep(GString *text, const struct activity *activity) {
    uint32_t flags = activity->flags;
    if (activity->stopped_ns > activity->blocked_ns) {
        g_string_append(text, flags & MX_REC_FROZEN     ? "frozen with its cgroup"
                              : flags & MX_REC_DEBUGGED ? "stopped by a debugger"
                                                        : "stopped by a signal");
        return;
    }
    if (activity->awaited) {
        g_string_append_printf(text, "waiting for %s", activity->awaited->name);
        return;
    }
    g_string_append(text, "blocked");
    if (activity->system_call)
        g_string_append_printf(text, " in %s", activity->system_call);
    else if (flags & MX_REC_OUTSIDE_CALL)
        g_string_append(text, " in a page fault");
    if (activity->stack) g_string_append_printf(text, " at %s", activity->stack->site);
}

char *activity_in_words(const struct activity *activity) {
    GString *text = g_string_new(NULL);
    if (activity->cause == HOLD_UNKNOWN) {
        g_string_append(text, "not told by /proc");
    } else if (activity->cause == HOLD_COMPUTING) {
        g_string_append(text, "computing");
    } else if (activity->cause == HOLD_BLOCKED) {
        add_sleep(text, activity);
    } else if (is_throttled(activity)) {
        g_string_append(text, "throttled by its cgroup's CPU limit");
    } else {
        g_string_append(text, "preempted");
        if (activity->rival.name) g_string_append_printf(text, " by \"%s\"", activity->rival.name);
    }
    return g_string_free(text, FALSE);
}
