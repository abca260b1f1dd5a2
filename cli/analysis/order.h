/* Deadlocks that did not happen: the cycles in the order in which locks were taken. */
#ifndef MX_CLI_ANALYSIS_ORDER_H
#define MX_CLI_ANALYSIS_ORDER_H

#include "cli/analysis/judgement.h"

/* order.c. After the deadlocks that did happen are known, and before the drafts are added up. */
void add_order_cycles(struct context *context);

/* order_verdict.c */
const char *edge_in_words(struct arena *arena, const struct order_edge *edge);
bool judge_lock_order(struct judgement *judgement);

/* Completes the report's `lock_order`, once it has its losses. */
void conclude_lock_order(struct analysis *analysis, struct report *report);

#endif
