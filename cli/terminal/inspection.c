/* An inspection as text: the findings as in a report, and then the threads with their stacks.
 * Threads that do the same thing in the same place are shown once. */
#include "cli/terminal/inspection.h"

#include "cli/terminal/print.h"
#include "cli/terminal/style.h"
#include "cli/text.h"

enum { SHOWN_GROUPS = 30, SHOWN_NAMES = 3, SHOWN_FRAMES = 40, SHOWN_IDLE_FRAMES = 4 };

static guint hash_row(const void *pointer) {
    const struct inspected_thread *row = pointer;
    return g_str_hash(row->text) ^ g_direct_hash(row->thread->seen_at);
}

static gboolean are_alike(const void *left, const void *right) {
    const struct inspected_thread *a = left, *b = right;
    return a->thread->seen_at == b->thread->seen_at && a->thread->process == b->thread->process &&
           g_str_equal(a->text, b->text);
}

/* Each is a GPtrArray of rows. */
static GPtrArray *groups_of(const struct inspection *inspection) {
    GPtrArray *groups = g_ptr_array_new_with_free_func((GDestroyNotify)g_ptr_array_unref);
    g_autoptr(GHashTable) by_row = g_hash_table_new(hash_row, are_alike);
    for (size_t i = 0; i < inspection->thread_count; i++) {
        struct inspected_thread *row = &inspection->threads[i];
        GPtrArray *group = g_hash_table_lookup(by_row, row);
        if (!group) g_ptr_array_add(groups, group = g_ptr_array_new());
        if (!group->len) g_hash_table_insert(by_row, row, group);
        g_ptr_array_add(group, row);
    }
    return groups;
}

static void print_group(FILE *out, const GPtrArray *group, bool names_process, bool all) {
    struct style style = style_for(out);
    const struct inspected_thread *first = group->pdata[0];
    if (group->len > 1) fprintf(out, "Each of %s threads (", text_count(group->len).text);
    for (guint i = 0; i < group->len && (all || i < SHOWN_NAMES); i++) {
        const struct thread *thread = ((const struct inspected_thread *)group->pdata[i])->thread;
        fprintf(out, "%s%s\"%s\"%s", i ? ", " : "", style.bold, thread->label, style.plain);
        if (!g_str_has_suffix(thread->label, "]")) fprintf(out, " [%d]", thread->tid);
    }
    if (group->len > 1) fputs(all || group->len <= SHOWN_NAMES ? ")" : ", ...)", out);
    if (names_process) fprintf(out, " of pid %d", first->thread->process->pid);
    fprintf(out, " %s\n", first->text);
    bool matters = first->hold_count || first->doing <= DOING_REFUSED ||
                   (first->doing >= DOING_ONCE && first->doing <= DOING_LIBC_LOCK);
    size_t limit = matters ? SHOWN_FRAMES : SHOWN_IDLE_FRAMES;
    if (first->thread->seen_at)
        print_frames(out, " ", " ", first->thread->seen_at, all ? SIZE_MAX : limit);
}

void print_inspection(FILE *out, const struct inspection *inspection, bool all) {
    const struct report *report = inspection->report;
    const struct process *process = report->processes[0];
    struct style style = style_for(out);
    size_t shown = print_findings(out, report, all);
    if (shown < report->finding_count)
        fprintf(out, "%s more findings (--all shows them).\n\n",
                text_count(report->finding_count - shown).text);
    for (size_t i = 0; i < report->summary_count; i++)
        fprintf(out, "%s\n%s", report->summary[i], i + 1 == report->summary_count ? "\n" : "");

    g_autoptr(GPtrArray) groups = groups_of(inspection);
    size_t hidden = inspection->thread_count;
    for (guint i = 0; i < groups->len && (all || i < SHOWN_GROUPS); i++) {
        const GPtrArray *group = groups->pdata[i];
        const struct inspected_thread *first = group->pdata[0];
        print_group(out, group, first->thread->process != process, all);
        hidden -= group->len;
    }
    if (hidden)
        fprintf(out, "%s more thread%s (--all shows every one).\n", text_count(hidden).text,
                text_plural(hidden));
    fputc('\n', out);
    for (size_t i = 0; i < report->note_count; i++)
        fprintf(out, "%sNote:%s %s\n", style.warning, style.plain, report->notes[i]);
    fprintf(out, "%spid %d, %s%s: %s%s\n", style.faint, process->pid,
            inspection->is_core ? "from its core" : "watched for ",
            inspection->is_core ? "" : text_duration(inspection->watched_ns).text, process->command,
            style.plain);
}
