#include "cli/inspect/status.h"

#include "cli/live/task.h"
#include "cli/watch/sample.h"

#include <string.h>

/* The kernel escapes a newline in the thread's name, so no name can pose as a line. */
bool status_parse(const char *text, struct status *status) {
    *status = (struct status){0};
    const char *state = text ? strstr(text, "\nState:\t") : NULL;
    if (!state) return false;
    *status = (struct status){
        .pid = (int)number_after(text, "\nTgid:"),
        .tid = (int)number_after(text, "\nPid:"),
        .parent_pid = (int)number_after(text, "\nPPid:"),
        .state = state[strlen("\nState:\t")],
        .switches = number_after(text, "\nvoluntary_ctxt_switches:") +
                    number_after(text, "\nnonvoluntary_ctxt_switches:"),
    };
    status->inner_tid = (uint32_t)status->tid;
    char *ids = strstr(text, "\nNSpid:");
    for (ids = ids ? ids + strlen("\nNSpid:") : NULL;
         ids && *ids == '\t' && g_ascii_isdigit(ids[1]);)
        status->inner_tid = (uint32_t)g_ascii_strtoull(ids, &ids, 10);
    return !strchr("ZX", status->state);
}

bool status_of(int pid, int tid, struct status *status) {
    g_autofree char *text = task_file(pid, tid, "status");
    return status_parse(text, status);
}

uint64_t stat_field(int pid, int tid, enum stat_field number) {
    g_autofree char *text = task_file(pid, tid, "stat");
    const char *field = text ? strrchr(text, ')') : NULL;
    for (unsigned i = 2; field && i < number; i++) field = strchr(field + 1, ' ');
    return field ? g_ascii_strtoull(field, NULL, 10) : 0;
}
