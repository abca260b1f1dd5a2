/* Applies the ID=NAME rules of MX_ALGO, and remembers which of them matched. */
#ifndef MX_SHIM_IDENTITY_RULES_H
#define MX_SHIM_IDENTITY_RULES_H

#include "shim/base/settings.h"
#include "shim/format/records.h"

/* `settings` must stay. */
bool mx_rules_start(const struct mx_settings *settings);

/* The algorithm for locks with this ID, as an index among those of their kind. 0 is glibc. */
uint32_t mx_rules_choose(const char *id, enum mx_rec_kind kind);
const char *mx_algo_name(enum mx_rec_kind kind, uint32_t algo);

/* By position in settings->rules. */
bool mx_rule_has_matched(uint32_t position);

/* One line on stderr for each rule that matched nothing. */
void mx_rules_report_unmatched(void);

/* For a heap mutex whose ID lacks a module that there was no room for, and to warn of any. */
void mx_rules_note_unnamed(void);
void mx_rules_report_unnamed(void);

#endif
