#include "shim/identity/rules.h"

#include "shim/base/warning.h"
#include "shim/identity/catalog.h"

#include <string.h>
#include <sys/mman.h>

_Static_assert((int)MX_RULE_ID_SIZE == MX_REC_ID_SIZE, "a rule can name any mutex");

static const struct mx_settings *settings;

/* By position in settings->rules. Forked children share it, so that their matches count. */
static bool *matched;

static bool met_unnamed;

bool mx_rules_start(const struct mx_settings *given) {
    settings = given;
    if (settings->rule_count == 0) return true;
    long page = MX_SYSCALL(SYS_mmap, NULL, MX_MOST_RULES * sizeof *matched, PROT_READ | PROT_WRITE,
                           MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    matched = (bool *)page;
    return page >= 0;
}

/* A rule that names another kind's algorithm does not match. */
uint32_t mx_rules_choose(const char *id, enum mx_rec_kind kind) {
    if (kind == MX_REC_SPINLOCK) return settings->spin_algo;
    if (kind != MX_REC_MUTEX && kind != MX_REC_RWLOCK) return 0;
    bool is_mutex = kind == MX_REC_MUTEX;
    uint32_t algo = is_mutex ? settings->algo : settings->rw_algo;
    for (uint32_t i = 0; i < settings->rule_count; i++) {
        const struct mx_rule *rule = &settings->rules[i];
        if ((is_mutex ? rule->rw_algo : rule->algo) || strcmp(rule->id, id) != 0) continue;
        algo = is_mutex ? rule->algo : rule->rw_algo;
        mx_store(&matched[i], true, relaxed);
    }
    return algo;
}

const char *mx_algo_name(enum mx_rec_kind kind, uint32_t algo) {
    if (kind == MX_REC_SPINLOCK) return mx_spin_algo_names[algo];
    return kind == MX_REC_RWLOCK ? mx_rw_algo_names[algo] : mx_algo_names[algo];
}

bool mx_rule_has_matched(uint32_t position) { return mx_load(&matched[position], relaxed); }

static bool any_id_matched(uint32_t number) {
    for (uint32_t i = 0; i < settings->rule_count; i++)
        if (settings->rules[i].number == number && mx_load(&matched[i], relaxed)) return true;
    return false;
}

void mx_rules_report_unmatched(void) {
    for (uint32_t i = 0; i < settings->rule_count; i++) {
        const struct mx_rule *rule = &settings->rules[i];
        if ((i > 0 && rule[-1].number == rule->number) || any_id_matched(rule->number)) continue;
        const char *program = mx_catalog_module(1)->path;
        struct mx_text line = MX_TEXT(512);
        mx_text_add(&line, "mxshim: the rule for ");
        mx_text_add(&line, rule->id);
        mx_text_add(&line, " in MX_ALGO matched no mutex or rwlock that can be swapped in ");
        mx_text_add_quoted(&line, program, strlen(program));
        mx_text_add(&line, ". IDs change when a program is rebuilt.\n");
        mx_warn(&line);
    }
}

void mx_rules_note_unnamed(void) { mx_store(&met_unnamed, true, relaxed); }

void mx_rules_report_unnamed(void) {
    if (!mx_load(&met_unnamed, relaxed)) return;
    struct mx_text line = MX_TEXT(160);
    mx_text_add(&line, "mxshim: the program loaded too many libraries, so rules in MX_ALGO may "
                       "have missed heap mutexes of the later ones.\n");
    mx_warn(&line);
}
