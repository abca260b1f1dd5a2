#include "cli/comparison_json.h"

#include "cli/json.h"

#include <math.h>

static const struct {
    const char *key;
    const char *ratio_key, *difference_key; /* NULL if it is not compared */
} keys[QUANTITY_COUNT] = {
    [QUANTITY_WALL_NS] = {"wall_ns", "wall_ratio", "wall_difference"},
    [QUANTITY_CPU_NS] = {"cpu_ns", "cpu_ratio", "cpu_difference"},
    [QUANTITY_METRIC] = {"metric", "metric_ratio", "metric_difference"},
    [QUANTITY_MAX_WAIT_NS] = {.key = "max_wait_ns"},
    [QUANTITY_MAX_PASSED] = {.key = "max_passed"},
};

static json_t *real_to_json(double value) { return isnan(value) ? json_null() : json_real(value); }

static json_t *value_to_json(enum quantity quantity, double value) {
    return quantity == QUANTITY_METRIC ? real_to_json(value) : count_to_json((uint64_t)value);
}

static json_t *spread_to_json(enum quantity quantity, const struct summary *summary) {
    if (isnan(summary->median)) return json_null();
    return json_pack("{s:o, s:o, s:o}", "min", value_to_json(quantity, summary->min), "median",
                     value_to_json(quantity, summary->median), "max",
                     value_to_json(quantity, summary->max));
}

static json_t *trial_to_json(const struct trial *trial) {
    json_t *object =
        json_pack("{s:i, s:b}", "status", trial->status, "timed_out", trial->timed_out);
    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++)
        json_object_set_new(object, keys[quantity].key,
                            value_to_json(quantity, trial->values[quantity]));
    return object;
}

static json_t *contender_to_json(const struct contender *contender, bool has_metric) {
    json_t *object = json_pack("{s:s}", "algo", contender->algo), *runs = json_array();
    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++) {
        const struct summary *summary = &contender->summaries[quantity];
        json_object_set_new(object, keys[quantity].key, spread_to_json(quantity, summary));
        if (!keys[quantity].ratio_key) continue;
        bool measured = has_metric || quantity != QUANTITY_METRIC;
        json_object_set_new(object, keys[quantity].ratio_key, real_to_json(summary->ratio));
        json_object_set_new(object, keys[quantity].difference_key,
                            measured ? json_string(difference_name(summary->difference))
                                     : json_null());
    }
    json_object_set_new(object, "failures", count_to_json(contender->failures));
    for (size_t i = 0; i < contender->trial_count; i++)
        json_array_append_new(runs, trial_to_json(&contender->trials[i]));
    json_object_set_new(object, "runs", runs);
    return object;
}

json_t *comparison_to_json(const struct comparison *comparison) {
    json_t *contenders = json_array(), *notes = json_array();
    for (size_t i = 0; i < comparison->contender_count; i++)
        json_array_append_new(contenders,
                              contender_to_json(&comparison->contenders[i], comparison->metric));
    for (size_t i = 0; i < comparison->note_count; i++)
        json_array_append_new(notes, json_string(comparison->notes[i]));
    return json_pack("{s:s, s:s?, s:o, s:o}", "command", comparison->command, "metric",
                     comparison->metric, "algorithms", contenders, "notes", notes);
}

void print_comparison_json(FILE *out, const struct comparison *comparison) {
    json_t *value = comparison_to_json(comparison);
    json_dumpf(value, out, JSON_INDENT(2) | JSON_REAL_PRECISION(COMPARISON_DIGITS));
    fputc('\n', out);
    json_decref(value);
}
