#include "cli/html/selection.h"

#include "cli/arena.h"
#include "cli/json.h"
#include "cli/text.h"

enum {
    PAGE_MUTEXES = 1000,
    /* Rows of threads, sites or holders. The worst few mutexes get more than an even share. A
     * thread's row with full lists of passers takes 2 kB, so a page stays under about 10 MB. */
    PAGE_ROWS = 3000,
    LEAST_ROWS = 3,
    WORST_MUTEXES = 5,
    ROWS_OF_THE_WORST = 300,
};

const struct report *page_selection(const struct report *whole) {
    g_autoptr(GHashTable) traced = g_hash_table_new(NULL, NULL);
    for (size_t i = 0; i < whole->event_count; i++)
        g_hash_table_add(traced, (void *)whole->events[i].mutex);
    GPtrArray *mutexes = g_ptr_array_new();
    for (size_t i = 0; i < whole->mutex_count; i++)
        if (i < PAGE_MUTEXES || g_hash_table_contains(traced, whole->mutexes[i]))
            g_ptr_array_add(mutexes, whole->mutexes[i]);
    struct report *selection = ARENA_NEW(whole->arena, struct report, 1);
    *selection = *whole;
    selection->mutexes = arena_keep_pointers(whole->arena, mutexes, &selection->mutex_count);
    return selection;
}

static json_t *verdicts_to_json(const struct report *report) {
    static const char *const severities[] = {[SEVERITY_NONE] = "none",
                                             [SEVERITY_NOTICE] = "notice",
                                             [SEVERITY_WARNING] = "warning",
                                             [SEVERITY_ALARM] = "alarm"};
    json_t *table = json_object();
    for (size_t i = 0; i < report->verdict_count; i++) {
        const struct verdict *verdict = &report->verdicts[i];
        json_object_set_new(table, verdict->name,
                            json_pack("{s:s, s:s, s:s}", "word", verdict->word, "sign",
                                      verdict->sign, "severity", severities[verdict->severity]));
    }
    return table;
}

json_t *selection_to_json(const struct report *selection, const struct report *whole) {
    json_t *object = json_object(), *mutexes = json_array();
    set_report_overview(object, whole);
    bool rows_cut = false;
    for (size_t i = 0; i < selection->mutex_count; i++) {
        const struct mutex *mutex = selection->mutexes[i];
        size_t rows = MAX(PAGE_ROWS / selection->mutex_count,
                          i < WORST_MUTEXES ? ROWS_OF_THE_WORST : LEAST_ROWS);
        if (MAX(mutex->usage_count + mutex->work_count,
                MAX(mutex->site_count, mutex->holder_count)) > rows)
            rows_cut = true;
        json_t *entry = mutex_to_json(mutex, rows);
        json_object_update_new(entry,
                               json_pack("{s:s, s:s, s:o}", "kind", kind_name(mutex->kind),
                                         "headline", mutex->headline, "thread_count",
                                         count_to_json(mutex->usage_count + mutex->work_count)));
        json_array_append_new(mutexes, entry);
    }
    if (rows_cut || selection->mutex_count < whole->mutex_count)
        json_array_append_new(
            json_object_get(object, "notes"),
            json_sprintf("This page has %s of the %s locks%s. `mxshim report --json` has "
                         "everything.",
                         text_count(selection->mutex_count).text,
                         text_count(whole->mutex_count).text,
                         rows_cut ? ", and only the top rows of long tables" : ""));
    json_object_update_new(object, json_pack("{s:o, s:o, s:o}", "mutexes", mutexes, "verdicts",
                                             verdicts_to_json(whole), "finding_count",
                                             count_to_json(whole->finding_count)));
    return object;
}
