/* The MX_ variables. Parsing touches nothing but its arguments, so it can run before libc is ready,
 * in the command, and under a fuzzer. */
#ifndef MX_SHIM_BASE_SETTINGS_H
#define MX_SHIM_BASE_SETTINGS_H

#include "algos/rw/table.h"
#include "algos/support/options.h"
#include "algos/table.h"
#include "shim/base/settings_shake.h"
#include "shim/base/text.h"

#include <stdbool.h>

#define MX_ALGO_INDEX(id, ...) MX_INDEX_##id,
enum mx_algo_index { MX_INDEX_glibc, MX_ALGORITHMS(MX_ALGO_INDEX) MX_ALGO_COUNT };

#define MX_RW_ALGO_INDEX(id, ...) MX_RW_INDEX_##id,
enum mx_rw_algo_index { MX_RW_INDEX_glibc, MX_RW_ALGORITHMS(MX_RW_ALGO_INDEX) MX_RW_ALGO_COUNT };

enum mx_spin_algo_index { MX_SPIN_INDEX_glibc, MX_SPIN_INDEX_park, MX_SPIN_ALGO_COUNT };

/* Each by its index, and then NULL. */
extern const char *const mx_algo_names[], *const mx_rw_algo_names[], *const mx_spin_algo_names[];

enum { MX_MOST_RULES = 64, MX_RULE_ID_SIZE = 96, MX_FILE_NAME_SIZE = 4096 };

/* One ID of a rule ID=NAME or ID/ID=NAME. NAME sets `algo` or `rw_algo`, and the other is glibc. */
struct mx_rule {
    uint32_t number; /* counts rules from 1 */
    uint32_t algo, rw_algo;
    char id[MX_RULE_ID_SIZE]; /* spelt as a recording would */
};

static inline const char *mx_rule_algo_name(const struct mx_rule *rule) {
    return rule->rw_algo ? mx_rw_algo_names[rule->rw_algo] : mx_algo_names[rule->algo];
}

struct mx_settings {
    uint32_t algo;      /* an mx_algo_index */
    uint32_t rw_algo;   /* an mx_rw_algo_index */
    uint32_t spin_algo; /* an mx_spin_algo_index */
    bool algo_was_given;
    uint32_t verbose;
    struct mx_options options;
    const char *record, *record_tree; /* in the environment or a room below, or NULL */
    uint32_t trace, lock_order;
    struct mx_shake_settings shake;
    const char *shake_log; /* likewise */
    uint32_t simulated_nodes;
    uint32_t rule_count;
    struct mx_rule rules[MX_MOST_RULES];
    /* These come last and are not cleared, so that their pages are seldom touched. */
    char record_room[MX_FILE_NAME_SIZE], shake_log_room[MX_FILE_NAME_SIZE];
};

/* `environment` is like `environ`. On a bad value, says in `error` what would be valid. */
bool mx_settings_parse(char *const *environment, struct mx_settings *settings,
                       struct mx_text *error);

/* Appends the algorithm and the settings that apply to it, as NAME=value. */
void mx_settings_describe(const struct mx_settings *settings, struct mx_text *text);

#endif
