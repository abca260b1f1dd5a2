#include "cli/inspection_json.h"

#include "cli/json.h"

static json_t *lock_to_json(const struct mutex *mutex) {
    return json_pack("{s:s, s:s, s:s}", "kind", kind_name(mutex->kind), "id", mutex->id, "name",
                     mutex->name);
}

static json_t *row_to_json(const struct inspected_thread *row) {
    const struct mutex *awaited = row->doing <= DOING_WRITE ? row->thread->waits_for : NULL;
    json_t *object = party_to_json(row->thread), *holds = json_array();
    for (size_t i = 0; i < row->hold_count; i++)
        json_array_append_new(holds, lock_to_json(row->holds[i]));
    json_object_update_new(
        object, json_pack("{s:s, s:s, s:s?, s:b, s:b, s:o?, s:o, s:o}", "state", row->state, "text",
                          row->text, "system_call", row->system_call, "lasting", row->lasting,
                          "timed", row->timed, "waits_for", awaited ? lock_to_json(awaited) : NULL,
                          "holder", party_to_json(row->holder), "holds", holds));
    set_stack(object, row->thread->seen_at);
    return object;
}

/* A report has the words under its lists of locks, which are made of counts. */
static json_t *explained_finding(const struct mutex *mutex) {
    json_t *object = finding_to_json(mutex), *evidence = json_array();
    for (size_t i = 0; i < mutex->evidence_count; i++)
        json_array_append_new(evidence, json_string(mutex->evidence[i]));
    json_object_update_new(object,
                           json_pack("{s:o, s:s?}", "evidence", evidence, "advice", mutex->advice));
    return object;
}

void print_inspection_json(FILE *out, const struct inspection *inspection) {
    const struct report *report = inspection->report;
    json_t *findings = json_array(), *threads = json_array(), *processes = json_array();
    for (size_t i = 0; i < report->finding_count; i++)
        json_array_append_new(findings, explained_finding(report->mutexes[i]));
    for (size_t i = 0; i < inspection->thread_count; i++)
        json_array_append_new(threads, row_to_json(&inspection->threads[i]));
    for (size_t i = 0; i < report->process_count; i++) {
        const struct process *process = report->processes[i];
        if (!i || process->state == PROCESS_RUNNING)
            json_array_append_new(processes, json_pack("{s:i, s:s}", "pid", process->pid, "command",
                                                       process->command));
    }
    json_t *object = json_pack("{s:o, s:o, s:s}", "findings", findings, "threads", threads,
                               "source", inspection->is_core ? "core" : "process");
    set_report_overview(object, report);
    json_object_set_new(object, "processes", processes);
    json_dumpf(object, out, JSON_INDENT(2));
    fputc('\n', out);
    json_decref(object);
}
