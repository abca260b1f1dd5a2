/* A page is a fixed template around one block of JSON, which its script turns into text nodes.
 * Nothing from a recording is ever written as markup. script/types.d.ts describes the JSON. */
#include "cli/html/html.h"

#include "cli/comparison_json.h"
#include "cli/html/selection.h"
#include "cli/html/templates.h"
#include "cli/json.h"

#include <glib.h>
#include <string.h>

enum { REPORT_DIGITS = 6 };

/* Inside a script element only '<' means anything to the HTML parser, as the start of "</script"
 * or "<!--". JSON has it only in strings, where it may be escaped. */
static int write_script_text(const char *text, size_t size, void *out) {
    for (size_t i = 0; i < size; i++) {
        if (text[i] == '<')
            fputs("\\u003c", out);
        else
            putc(text[i], out);
    }
    return 0;
}

/* Releases `data`. Its reals get so many `digits`. */
static void write_page(FILE *out, const unsigned char *template, int digits, json_t *data) {
    const char *page = (const char *)template;
    const char *marker = strstr(page, HTML_DATA_MARKER);
    fwrite(page, 1, marker - page, out);
    json_dump_callback(data, write_script_text, out, JSON_COMPACT | JSON_REAL_PRECISION(digits));
    fputs(marker + strlen(HTML_DATA_MARKER), out);
    json_decref(data);
}

/* The page refers to a process, a thread or a mutex by its place in the list of its kind. */
static GHashTable *number_mutexes(const struct report *report) {
    GHashTable *numbers = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < report->mutex_count; i++)
        g_hash_table_insert(numbers, report->mutexes[i], GSIZE_TO_POINTER(i));
    return numbers;
}

static int number_of(GHashTable *numbers, const struct mutex *mutex) {
    return GPOINTER_TO_INT(g_hash_table_lookup(numbers, mutex));
}

static json_t *threads_to_json(const struct report *report) {
    json_t *threads = json_array();
    for (size_t i = 0; i < report->thread_count; i++) {
        const struct thread *thread = report->threads[i];
        json_array_append_new(threads, json_pack("{s:i, s:i, s:s, s:s}", "process",
                                                 (int)thread->process->index, "tid", thread->tid,
                                                 "name", thread->name, "label", thread->label));
    }
    return threads;
}

/* Arrays and not objects, since keys would be most of a page with 100,000 events. */
static json_t *event_to_json(const struct event *event, GHashTable *numbers) {
    return json_pack("[i, i, i, o, o, o, i, i]", event->kind == EVENT_WAIT,
                     (int)event->thread->index, number_of(numbers, event->mutex),
                     count_to_json(event->started_at), count_to_json(event->ns),
                     count_to_json(event->passes), event->unfinished, (int)event->mode);
}

static json_t *watch_to_json(const struct event *event, GHashTable *numbers) {
    g_autofree char *words = activity_in_words(event->activity);
    return json_pack("[i, i, o, o, s, s]", (int)event->thread->index,
                     number_of(numbers, event->mutex), count_to_json(event->started_at),
                     count_to_json(event->ns), hold_cause_name(event->activity->cause), words);
}

static json_t *gap_to_json(const struct gap *gap) {
    return json_pack("{s:i, s:o, s:o}", "process", (int)gap->process->index, "from",
                     count_to_json(gap->from_at), "to", count_to_json(gap->to_at));
}

static json_t *trace_to_json(const struct report *report, GHashTable *numbers) {
    if (!report->traced) return json_null();
    json_t *events = json_array(), *watches = json_array(), *gaps = json_array();
    for (size_t i = 0; i < report->event_count; i++) {
        const struct event *event = &report->events[i];
        if (event->kind == EVENT_WATCH)
            json_array_append_new(watches, watch_to_json(event, numbers));
        else
            json_array_append_new(events, event_to_json(event, numbers));
    }
    for (size_t i = 0; i < report->gap_count; i++)
        json_array_append_new(gaps, gap_to_json(&report->gaps[i]));
    return json_pack("{s:o, s:o, s:o, s:o}", "events", events, "watches", watches, "gaps", gaps,
                     "dropped", count_to_json(report->dropped_events));
}

void html_write_report(FILE *out, const struct report *whole) {
    const struct report *report = page_selection(whole);
    g_autoptr(GHashTable) numbers = number_mutexes(report);
    write_page(out, html_template_report, REPORT_DIGITS,
               json_pack("{s:s, s:o, s:o, s:o}", "version", MX_VERSION, "report",
                         selection_to_json(report, whole), "threads", threads_to_json(report),
                         "trace", trace_to_json(report, numbers)));
}

void html_write_comparison(FILE *out, const struct comparison *comparison) {
    write_page(out, html_template_comparison, COMPARISON_DIGITS,
               json_pack("{s:s, s:o}", "version", MX_VERSION, "comparison",
                         comparison_to_json(comparison)));
}
