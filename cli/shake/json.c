/* docs/shaking.md lists the keys. */
#include "cli/json.h"
#include "cli/message.h"
#include "cli/shake/outcome.h"

static json_t *delay_to_json(const struct delay *delay) {
    static const struct frame nowhere;
    const struct frame *frame = delay->stack ? &delay->stack->frames[0] : &nowhere;
    bool is_one = delay->thread_count == 1 && delay->thread_number != MX_SHAKE_ANY_THREAD;
    json_t *thread = is_one ? json_pack("{s:I, s:s?}", "number", (json_int_t)delay->thread_number,
                                        "name", delay->thread ? delay->thread->name : NULL)
                            : NULL;
    return json_pack("{s:s, s:o?, s:o, s:s, s:s, s:s?, s:s?, s:s?, s:i, s:o, s:o}", "text",
                     delay->text, "thread", thread, "threads", count_to_json(delay->thread_count),
                     "when", delay->when, "call", delay->call, "site",
                     delay->stack ? delay->stack->site : NULL, "function", frame->function, "file",
                     frame->file, "line", frame->line, "count", count_to_json(delay->count),
                     "longest_ns", count_to_json(delay->longest_ns));
}

static json_t *command_to_json(const char *command, const char *shake, struct rate rate) {
    return json_pack("{s:s, s:s, s:i, s:i}", "command", command, "shake", shake, "runs", rate.runs,
                     "failures", rate.failures);
}

static json_t *report_to_json(const struct report *report) {
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream) die("out of memory");
    print_report_json(stream, report);
    fclose(stream);
    json_t *json = json_loadb(text, size, 0, NULL);
    free(text);
    return json;
}

static json_t *failure_to_json(const struct shake_outcome *outcome) {
    static const char *const kinds[] = {[ENDED_STATUS] = "status",
                                        [ENDED_SIGNAL] = "signal",
                                        [ENDED_DEADLOCK] = "deadlock",
                                        [ENDED_ABANDONED] = "abandoned",
                                        [ENDED_TIMEOUT] = "timeout"};
    const struct attempt *failure = outcome->failure;
    const struct narrowing *narrowing = &outcome->narrowing;
    json_t *delays = json_array(), *seed = NULL, *repeat = NULL, *narrowed = NULL;
    for (size_t i = 0; i < outcome->delay_count; i++)
        json_array_append_new(delays, delay_to_json(&outcome->delays[i]));
    if (failure->shake) {
        seed = count_to_json(outcome->seed);
        repeat = command_to_json(outcome->repeat_command, failure->shake, narrowing->repeats);
    }
    if (outcome->least_command) {
        narrowed = command_to_json(outcome->least_command, narrowing->least->shake,
                                   narrowing->least_repeats);
        json_object_set_new(narrowed, "finished", json_boolean(narrowing->is_finished));
    }
    return json_pack("{s:s, s:o?, s:o?, s:o?, s:s, s:o?, s:o?, s:o, s:o?}", "kind",
                     kinds[failure->ending], "status",
                     failure->status ? json_integer(failure->status) : NULL, "signal",
                     failure->signal ? json_integer(failure->signal) : NULL, "seed", seed, "output",
                     failure->output, "repeat", repeat, "narrowed", narrowed, "delays", delays,
                     "report", report_to_json(outcome->report));
}

void print_shake_json(FILE *out, const struct shake_outcome *outcome) {
    static const char *const results[] = {"passed", "failed", "failed-unshaken", "not-shaken"};
    json_t *root = json_pack(
        "{s:s, s:s, s:i, s:o, s:o, s:o, s:s?, s:o?}", "command", outcome->command, "result",
        results[outcome->result], "runs", outcome->runs, "first_seed",
        count_to_json(outcome->first_seed), "pauses", count_to_json(outcome->pauses),
        "unproved_cycles", count_to_json(outcome->unproved_cycles), "unreached", outcome->unreached,
        "failure", outcome->failure ? failure_to_json(outcome) : NULL);
    json_dumpf(root, out, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
    fputc('\n', out);
    json_decref(root);
}
