/* Folded stacks: "outermost;...;innermost;[wait for NAME] NANOSECONDS". */
#include "cli/export/export.h"

#include <glib.h>
#include <inttypes.h>
#include <string.h>

/* The format has no quoting, so a semicolon is spelt like any other byte that cannot be shown. */
static void append_name(GString *line, const char *name) {
    for (; *name; name++) {
        if (*name == ';')
            g_string_append(line, "\\x3b");
        else
            g_string_append_c(line, *name);
    }
}

static void append_frame(GString *line, const char *name) {
    append_name(line, name);
    g_string_append_c(line, ';');
}

/* Only the innermost frame has a line number, so that callers merge in the graph. */
static void append_stack(GString *line, const struct stack *stack) {
    if (stack->cut) append_frame(line, stack->cut == CUT_MAYBE ? "[maybe cut]" : "[cut]");
    for (size_t i = stack->frame_count - 1; i > 0; i--) {
        const struct frame *frame = &stack->frames[i];
        append_frame(line, frame->function ? frame->function : frame->address);
    }
    append_frame(line, stack->site);
}

/* Adds `ns` to the line for `stack`, which is NULL for waits whose stack was not kept. */
static void add_waits(GTree *weights, const struct report *report, const struct mutex *mutex,
                      const struct stack *stack, uint64_t ns) {
    if (ns == 0) return;
    GString *line = g_string_new(NULL);
    const struct process *process = mutex->process;
    if (report->process_count > 1) {
        g_string_append_printf(line, process->merged ? "[%s] " : "[process %s] ",
                               process->label + (process->merged ? 0 : strlen("pid ")));
        append_frame(line, process->command);
    }
    if (stack)
        append_stack(line, stack);
    else
        append_frame(line, "[unknown]");
    /* The bracket also keeps a name that ends in a number from being read as a second weight. */
    g_string_append(line, "[wait for ");
    append_name(line, mutex->name);
    g_string_append_c(line, ']');

    const uint64_t *earlier = g_tree_lookup(weights, line->str);
    uint64_t *weight = g_new(uint64_t, 1);
    if (!g_uint64_checked_add(weight, ns, earlier ? *earlier : 0)) *weight = UINT64_MAX;
    g_tree_replace(weights, g_string_free(line, FALSE), weight);
}

static int by_text(const void *left, const void *right, G_GNUC_UNUSED void *unused) {
    return g_strcmp0(left, right);
}

static gboolean print_line(void *line, void *weight, void *out) {
    fprintf(out, "%s %" PRIu64 "\n", (const char *)line, *(const uint64_t *)weight);
    return FALSE;
}

void export_folded(FILE *out, const struct report *report) {
    g_autoptr(GTree) weights = g_tree_new_full(by_text, NULL, g_free, g_free);
    for (size_t i = 0; i < report->mutex_count; i++) {
        const struct mutex *mutex = report->mutexes[i];
        uint64_t unplaced_ns = mutex->total_wait_ns;
        for (size_t j = 0; j < mutex->site_count; j++) {
            const struct site *site = &mutex->sites[j];
            uint64_t ns =
                mutex->work_wait_ns ? MIN(site->lock_wait_ns, unplaced_ns) : site->wait_ns;
            add_waits(weights, report, mutex, site->stack, ns);
            unplaced_ns -= MIN(ns, unplaced_ns);
        }
        add_waits(weights, report, mutex, NULL, unplaced_ns);
    }
    g_tree_foreach(weights, print_line, out);
}
