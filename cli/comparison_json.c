#include "cli/comparison_json.h"

#include "cli/json.h"

static json_t *spread_to_json(struct spread spread) {
    return json_pack("{s:o, s:o, s:o}", "min", count_to_json(spread.min), "median",
                     count_to_json(spread.median), "max", count_to_json(spread.max));
}

static json_t *trial_to_json(const struct trial *trial) {
    json_t *object =
        json_pack("{s:i, s:b}", "status", trial->status, "timed_out", trial->timed_out);
    json_object_set_new(object, "wall_ns", count_to_json(trial->wall_ns));
    json_object_set_new(object, "cpu_ns", count_to_json(trial->cpu_ns));
    json_object_set_new(object, "max_wait_ns", count_to_json(trial->max_wait_ns));
    json_object_set_new(object, "max_passed", count_to_json(trial->max_passed));
    return object;
}

static json_t *contender_to_json(const struct contender *contender) {
    json_t *runs = json_array();
    for (size_t i = 0; i < contender->trial_count; i++)
        json_array_append_new(runs, trial_to_json(&contender->trials[i]));
    return json_pack(
        "{s:s, s:o, s:f, s:s, s:o, s:s, s:o, s:o, s:o, s:o}", "algo", contender->algo, "wall_ns",
        spread_to_json(contender->wall_ns), "wall_ratio", contender->wall_ratio, "wall_difference",
        difference_name(contender->wall_difference), "cpu_ns", spread_to_json(contender->cpu_ns),
        "cpu_difference", difference_name(contender->cpu_difference), "max_wait_ns",
        spread_to_json(contender->max_wait_ns), "max_passed", spread_to_json(contender->max_passed),
        "failures", count_to_json(contender->failures), "runs", runs);
}

json_t *comparison_to_json(const struct comparison *comparison) {
    json_t *contenders = json_array(), *notes = json_array();
    for (size_t i = 0; i < comparison->contender_count; i++)
        json_array_append_new(contenders, contender_to_json(&comparison->contenders[i]));
    for (size_t i = 0; i < comparison->note_count; i++)
        json_array_append_new(notes, json_string(comparison->notes[i]));
    return json_pack("{s:s, s:o, s:o}", "command", comparison->command, "algorithms", contenders,
                     "notes", notes);
}
