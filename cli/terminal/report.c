/* The text report: every verdict first, worst first, and then the tables behind them. */
#include "cli/terminal/print.h"
#include "cli/terminal/style.h"
#include "cli/text.h"

#include <glib.h>

enum {
    SHOWN_MUTEXES = 5,
    SHOWN_CYCLES = 5,
    SHOWN_LINKS = 20,
    SHOWN_NOTES = 20,
    SHOWN_COMMAND_LENGTH = 60
};

struct page {
    FILE *out;
    const struct report *report;
    struct style style;
    bool all;
    bool several_processes; /* that used mutexes */
};

static size_t at_most(const struct page *page, size_t count, size_t limit) {
    return page->all ? count : MIN(count, limit);
}

static void print_hidden(const struct page *page, const char *indent, size_t count,
                         const char *what) {
    if (count)
        fprintf(page->out, "%s%s more %s%s (--all shows %s).\n", indent, text_count(count).text,
                what, text_plural(count), count == 1 ? "it" : "them");
}

static void print_title(const struct page *page, const struct mutex *mutex) {
    fprintf(page->out, "%s%s%s (", page->style.bold, mutex->name, page->style.plain);
    if (mutex->name != mutex->id) fprintf(page->out, "%s, ", mutex->id);
    if (mutex->instances > 1)
        fprintf(page->out, "%s %s, ", text_count(mutex->instances).text, kind_plural(mutex->kind));
    else if (mutex->kind != KIND_MUTEX && !mutex->origin)
        fprintf(page->out, "%s, ", kind_name(mutex->kind));
    fputs(mutex->algo, page->out);
    if (page->several_processes) fprintf(page->out, ", %s", mutex->process->label);
    fputs(")\n", page->out);
}

static void print_verdict(const struct page *page, const struct mutex *mutex) {
    enum severity severity = mutex->verdict->severity;
    const char *colour = severity == SEVERITY_ALARM     ? page->style.alarm
                         : severity == SEVERITY_WARNING ? page->style.warning
                                                        : page->style.bold;
    g_autofree char *word = g_ascii_strup(mutex->verdict->word, -1);
    fprintf(page->out, "%s%s%s  ", colour, word, page->style.plain);
    print_title(page, mutex);
    for (size_t i = 0; i < mutex->evidence_count; i++)
        fprintf(page->out, "  %s\n", mutex->evidence[i]);
    if (mutex->cure)
        fprintf(page->out, "  %s  %s%s%s\n", mutex->advice, page->style.bold, mutex->cure,
                page->style.plain);
    else if (mutex->advice)
        fprintf(page->out, "  %s\n", mutex->advice);
    fputc('\n', page->out);
}

static void print_cycle(const struct page *page, const struct deadlock *deadlock) {
    g_autofree char *word = g_ascii_strup(page->report->verdicts[0].word, -1);
    fprintf(page->out, "%s%s%s  a cycle of %zu thread%s", page->style.alarm, word,
            page->style.plain, deadlock->link_count, text_plural(deadlock->link_count));
    const struct process *process = deadlock->links[0].thread->process;
    bool in_one = true;
    for (size_t i = 1; i < deadlock->link_count; i++)
        in_one &= deadlock->links[i].thread->process == process;
    if (!in_one)
        fputs(" across processes", page->out);
    else if (page->several_processes)
        fprintf(page->out, " in %s", process->label);
    fputc('\n', page->out);
    size_t shown = at_most(page, deadlock->link_count, SHOWN_LINKS);
    for (size_t i = 0; i < shown; i++) fprintf(page->out, "  %s\n", deadlock->links[i].text);
    print_hidden(page, "  ", deadlock->link_count - shown, "thread");
    fputc('\n', page->out);
}

static void print_rest(const struct page *page, size_t shown) {
    const struct report *report = page->report;
    for (const struct verdict *verdict = report->verdicts;
         verdict < report->verdicts + report->verdict_count; verdict++) {
        size_t count = 0;
        for (size_t i = shown; i < report->finding_count; i++)
            count += report->mutexes[i]->verdict == verdict;
        if (count)
            fprintf(page->out, "%s more with the verdict %s (--all shows %s).\n",
                    text_count(count).text, verdict->name, count == 1 ? "it" : "them");
    }
    size_t quiet = 0;
    bool only_mutexes = true;
    for (size_t i = MAX(shown, report->finding_count); i < report->mutex_count; i++) {
        const struct mutex *mutex = report->mutexes[i];
        if (mutex->ignored || (mutex->kind >= KIND_SEMAPHORE && !mutex->usage_count)) continue;
        if (mutex->in_order_cycle) continue;
        quiet++;
        if (mutex->kind != KIND_MUTEX) only_mutexes = false;
    }
    if (!quiet) return;
    const char *one = only_mutexes ? "mutex looks" : "lock looks";
    const char *several = only_mutexes ? "mutexes look" : "locks look";
    fprintf(page->out, "%s %s%s fine%s (--all shows %s).\n", text_count(quiet).text,
            shown ? "other " : "", quiet == 1 ? one : several,
            report->complete ? "" : " in what was recorded", quiet == 1 ? "it" : "them");
}

static void print_note(const struct page *page, const char *sentence) {
    fprintf(page->out, "%sNote:%s %s\n", page->style.warning, page->style.plain, sentence);
}

/* The losses come last among the notes, and none is ever hidden. */
static void print_notes(const struct page *page) {
    const struct report *report = page->report;
    size_t others = report->note_count - report->loss_count;
    size_t shown = at_most(page, others, SHOWN_NOTES);
    for (size_t i = 0; i < shown; i++) print_note(page, report->notes[i]);
    print_hidden(page, "", others - shown, "note");
    for (size_t i = 0; i < report->loss_count; i++) print_note(page, report->losses[i].sentence);
}

static void print_process(const struct page *page, const struct process *process) {
    bool too_long = !page->all && g_utf8_strlen(process->command, -1) > SHOWN_COMMAND_LENGTH;
    g_autofree char *command = too_long
                                   ? g_utf8_substring(process->command, 0, SHOWN_COMMAND_LENGTH)
                                   : g_strdup(process->command);
    g_autofree char *ending = process->merged ? NULL : process_ending(process);
    fprintf(page->out, "%s%s%s%s: %s%s%s\n", page->style.faint, process->label, ending ? ", " : "",
            ending ? ending : "", command, too_long ? "..." : "", page->style.plain);
}

/* The last line is always of the program that was run. */
static void print_processes(const struct page *page) {
    const struct report *report = page->report;
    g_autoptr(GHashTable) relevant = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < MIN(MAX(report->finding_count, 1), report->mutex_count); i++)
        g_hash_table_add(relevant, (void *)report->mutexes[i]->process);
    size_t shown = 0, running = 0;
    for (size_t i = 0; i < report->process_count; i++) {
        const struct process *process = report->processes[i];
        if (process == report->program) continue;
        bool wanted = g_hash_table_contains(relevant, process) && shown < SHOWN_MUTEXES;
        shown += wanted;
        if (page->all || wanted || process->merged) print_process(page, process);
        running += process->state == PROCESS_RUNNING;
    }
    if (running && report->program && report->program->state != PROCESS_RUNNING)
        fprintf(page->out, "%s%s other process%s still running.%s\n", page->style.faint,
                text_count(running).text, running == 1 ? " is" : "es are", page->style.plain);
    if (report->program) print_process(page, report->program);
}

static void print_debug_hint(const struct page *page, size_t shown) {
    for (size_t i = 0; i < shown; i++) {
        const struct usage *victim = page->report->mutexes[i]->victim;
        if (!victim || !victim->longest.stack || victim->longest.stack->frames[0].file) continue;
        if (victim->longest.stack->frames[0].lack_is_noted) continue;
        fputs("For source lines in place of offsets, build with -g, install debug symbols, or add "
              "--debuginfod.\n",
              page->out);
        return;
    }
}

static struct page page_for(FILE *out, const struct report *report, bool all) {
    struct page page = {out, report, style_for(out), all, false};
    for (size_t i = 1; i < report->mutex_count; i++)
        if (report->mutexes[i]->process != report->mutexes[0]->process)
            page.several_processes = true;
    return page;
}

size_t print_findings(FILE *out, const struct report *report, bool all) {
    struct page page = page_for(out, report, all);
    for (size_t i = 0; i < at_most(&page, report->deadlock_count, SHOWN_CYCLES); i++)
        print_cycle(&page, &report->deadlocks[i]);
    size_t shown = at_most(&page, report->finding_count, SHOWN_MUTEXES);
    for (size_t i = 0; i < shown; i++) print_verdict(&page, report->mutexes[i]);
    return shown;
}

void print_report(FILE *out, const struct report *report, bool all) {
    struct page page = page_for(out, report, all);
    size_t shown = all ? report->mutex_count : MIN(report->finding_count, SHOWN_MUTEXES);
    size_t cycles = at_most(&page, report->deadlock_count, SHOWN_CYCLES);

    for (size_t i = print_findings(out, report, all); i < shown; i++)
        print_verdict(&page, report->mutexes[i]);
    for (size_t i = 0; i < shown; i++) {
        print_title(&page, report->mutexes[i]);
        print_details(out, report->mutexes[i], all);
        print_order_stacks(out, &report->lock_order, report->mutexes[i], all);
        fputc('\n', out);
    }
    for (size_t i = 0; i < report->summary_count; i++) fprintf(out, "%s\n", report->summary[i]);
    print_hidden(&page, "", report->deadlock_count - cycles, "cycle");
    print_rest(&page, shown);
    const struct lock_order *order = &report->lock_order;
    if (report->finding_count && order->checked && !(order->cycle_count && order->complete))
        fprintf(out, "%s\n", order->sentence);
    print_notes(&page);
    print_debug_hint(&page, shown);
    print_processes(&page);
}
